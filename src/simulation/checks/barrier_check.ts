import type { Delivery } from "../../engine/effects.ts";
import type { Machine } from "../machine.ts";
import { Prng } from "../prng.ts";
import type { Observer, World } from "../world.ts";
import type { LogCheck } from "./log_check.ts";
import type { ViewCheck } from "./view_check.ts";
import { violated } from "./violation.ts";

/** Begins barriers, and checks that each covers the longest log that an honest node had then. */
export class BarrierCheck implements Observer {
  /** How many were passed that began at a node which lacked entries. */
  begunBehind = 0;
  readonly #world: World;
  readonly #log: LogCheck;
  readonly #views: ViewCheck;
  readonly #open = new Map<Machine, { number: number; length: number; behind: boolean }[]>();

  constructor(world: World, log: LogCheck, views: ViewCheck) {
    this.#world = world;
    this.#log = log;
    this.#views = views;
  }

  /** Begins the plan's barriers at random times. */
  schedule(): void {
    const world = this.#world;
    const { seed, barriers, duration } = world.plan;
    const random = new Prng(seed, 8);
    for (let i = 0; i < barriers; i++) {
      world.at(random.fraction() * duration, () => this.begin(random.pick(world.machines)));
    }
  }

  begin(machine: Machine): void {
    if (!machine.up) return;
    machine.handle({ type: "barrier" });
    const { barriers, tip } = machine.engine;
    const { length } = this.#log;
    this.#open.get(machine)!.push({ number: barriers.open!, length, behind: tip.length < length });
  }

  waitsAt(machine: Machine): boolean {
    return this.#open.get(machine)!.length > 0;
  }

  started(machine: Machine): void {
    this.#open.set(machine, []);
  }

  delivered(machine: Machine, delivery: Delivery): void {
    if (delivery.type !== "barrier") return;
    const open = this.#open.get(machine)!;
    const passed = open.splice(0, open.findLastIndex(({ number }) => number <= delivery.last) + 1);
    // After a lost disk, a member may sign a unit a second time.
    if (this.#views.isFaulty(machine.key)) return;
    for (const { length, behind } of passed) {
      this.begunBehind += Number(behind);
      if (length <= delivery.logLength && delivery.logLength <= this.#log.length) continue;
      violated(
        "barrier",
        `node ${machine.node} passed a barrier with ${delivery.logLength} of ${length} entries`,
      );
    }
  }
}
