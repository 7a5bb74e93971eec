import { KiB } from "../../base/bytes.ts";
import type { LogLevel } from "../../base/logger.ts";
import { PAGE_UNITS } from "../../engine/messages.ts";
import { MAX_QUEUED_REQUESTS } from "../../engine/sync/serving.ts";
import { DEFAULT_TUNING, type Tuning } from "../../engine/tuning.ts";
import type { Machine } from "../machine.ts";
import type { Observer, World } from "../world.ts";
import type { ViewCheck } from "./view_check.ts";
import { violated } from "./violation.ts";

/** Honest members blame only the guilty, and keep within their bounds whatever traitors send. */
export class ConductCheck implements Observer {
  /** The most units that one machine held back for one peer. */
  mostHeld = 0;
  readonly #world: World;
  readonly #views: ViewCheck;
  readonly #traitors: readonly Machine[];
  readonly #tuning: Tuning;

  constructor(world: World, views: ViewCheck) {
    this.#world = world;
    this.#views = views;
    this.#tuning = { ...DEFAULT_TUNING, ...world.plan.tuning };
    this.#traitors = world.plan.traitors.map(({ node }) => world.machines[node]!);
  }

  dropped(machine: Machine, peer: Machine, reason: string): void {
    if (!machine.honest || !peer.honest) return;
    violated("no-false-alarm", `node ${machine.node} dropped honest node ${peer.node}: ${reason}`);
  }

  logged(machine: Machine, level: LogLevel, message: string): void {
    if ((level !== "warn" && level !== "error") || this.#views.isSuspect(machine.key)) return;
    const { forkers } = machine.engine.view;
    if (message === "a member forked") {
      if (forkers.values().every(({ creator }) => this.#views.isSuspect(creator))) return;
      violated("no-honest-fork", `node ${machine.node} holds evidence against an honest member`);
    }
    violated("no-false-alarm", `node ${machine.node} logged "${message}"`);
  }

  flushed(machine: Machine): void {
    if (!machine.honest) return;
    const { outbox, epoch, view, server } = machine.engine;
    const exceeded = (what: string): never => violated("bounds", `node ${machine.node} ${what}`);
    const { outboxBatches, outboxBytes, heldUnits, heldBytes } = this.#tuning;
    if (outbox.size > outboxBatches || outbox.bytes > outboxBytes) {
      exceeded("has too much in its outbox");
    }
    for (const { key } of this.#traitors) {
      let [units, bytes] = [0, 0];
      for (const held of epoch.repair.intake.held(key)) {
        [units, bytes] = [units + 1, bytes + held.size];
      }
      this.mostHeld = Math.max(this.mostHeld, units);
      if (units > heldUnits || (units > 1 && bytes > heldBytes / view.committee.size)) {
        exceeded(`holds ${units} units of ${bytes} bytes for one peer`);
      }
      if (server.queued(key) > MAX_QUEUED_REQUESTS) exceeded("queues too many requests");
    }
  }

  /** A forker adds at most one variant a height for each member that could sponsor it. */
  conclude(): void {
    const variantLimit = this.#world.plan.members * 2 ** this.#traitors.length;
    const { stagedBytes, stagedGrowthMs, heldUnits } = this.#tuning;
    // Clocks may have jumped. A page may pass the limit, with the held units that it leads to.
    const age = 10 * this.#world.agenda.now +
      this.#world.plan.faults.reduce(
        (sum, fault) => sum + ("stepMs" in fault ? Math.abs(fault.stepMs) : 0),
        0,
      );
    const stagedLimit = stagedBytes * Math.sqrt(1 + age / stagedGrowthMs) / KiB + PAGE_UNITS +
      heldUnits * this.#world.machines.length;
    for (const { node, engine: { view }, disk } of this.#world.honest) {
      const slots = Map.groupBy(view.poset.units, (unit) => unit.height * 256 + unit.creator);
      if (slots.values().some((variants) => variants.length > variantLimit)) {
        violated("bounds", `node ${node} keeps more than ${variantLimit} variants of a unit`);
      }
      for (const { key } of this.#traitors) {
        const sql = "SELECT count(*) AS units FROM staged WHERE peer = ?";
        const { units } = disk.database.get<{ units: number }>(sql, key)!;
        if (units > stagedLimit) {
          violated("bounds", `node ${node} has staged ${units} units for one peer`);
        }
      }
    }
  }
}
