import type { Committee } from "../crypto/committee.ts";
import type { View } from "../engine/view.ts";
import type { Machine } from "./machine.ts";
import type { Observer, World } from "./world.ts";

/** Hands each node the approval of the committee after its present one, again after each start. */
export class Operators implements Observer {
  /** The first committee, and those that are to follow. */
  readonly #committees: readonly Committee[];
  readonly #world: World;
  readonly #handed = new Map<Machine, Committee>();
  readonly #generations = new WeakMap<View, number>();

  constructor(world: World) {
    const { plan: { changes }, network } = world;
    this.#world = world;
    this.#committees = [
      network.founders,
      ...changes.map(({ nodes, rules = network.founders.rules }) =>
        world.committeeOf(nodes, rules)
      ),
    ];
    for (const { at } of changes) world.at(at, () => world.machines.forEach((m) => m.touch()));
  }

  get finalCommittee(): Committee {
    return this.#committees.at(-1)!;
  }

  /** How many of the plan's changes a machine has seen. */
  generationOf(machine: Machine): number {
    const { view } = machine.engine;
    const generation = this.#generations.get(view) ?? machine.store.handovers(0, -1).length;
    this.#generations.set(view, generation);
    return generation;
  }

  started(machine: Machine): void {
    this.#handed.delete(machine);
  }

  flushed(machine: Machine): void {
    const { plan, agenda } = this.#world;
    const present = machine.engine.view.committee;
    if (plan.changes.length === 0 || this.#handed.get(machine) === present) return;
    const generation = this.generationOf(machine);
    if (agenda.now < (plan.changes[generation]?.at ?? 0) * plan.delayMs) return;
    this.#handed.set(machine, present);
    const committee = this.#committees[generation + 1];
    if (committee !== undefined) machine.handle({ type: "approve", committee });
  }
}
