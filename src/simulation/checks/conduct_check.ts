import { type Hex, KiB } from "../../base/bytes.ts";
import type { LogLevel } from "../../base/logger.ts";
import { MAX_QUEUED_REQUESTS } from "../../engine/sync/serving.ts";
import type { Sponsorship } from "../../engine/sync/sponsorship.ts";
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
  readonly #staged = new WeakMap<Sponsorship, { units: number; since: number }>();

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
    if ((level !== "warn" && level !== "error") || this.#views.isFaulty(machine.key)) return;
    const { forkers } = machine.engine.view;
    if (message === "a member forked") {
      if (forkers.values().every(({ creator }) => this.#views.isFaulty(creator))) return;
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
      this.#checkStaged(machine, key);
      if (server.queued(key) > MAX_QUEUED_REQUESTS) exceeded("queues too many requests");
    }
  }

  /** A forker adds at most one variant a height for each member that could sponsor it. */
  conclude(): void {
    const variantLimit = this.#world.plan.members * 2 ** this.#traitors.length;
    for (const { node, engine: { view } } of this.#world.honest) {
      const slots = Map.groupBy(view.poset.units, (unit) => unit.height * 256 + unit.creator);
      if (slots.values().some((variants) => variants.length > variantLimit)) {
        violated("bounds", `node ${node} keeps more than ${variantLimit} variants of a unit`);
      }
    }
  }

  /** A sponsor's cone passes its limit by one page at most. Each unit counts for at least 1 KiB. */
  #checkStaged(machine: Machine, peer: Hex): void {
    const sponsorship = machine.engine.epoch.repair.sponsors.of(peer);
    if (sponsorship === undefined) return;
    const sql = "SELECT count(*) AS units FROM staged WHERE peer = ?";
    const { units } = machine.disk.database.get<{ units: number }>(sql, peer)!;
    const before = this.#staged.get(sponsorship) ?? { units: 0, since: machine.engine.now };
    this.#staged.set(sponsorship, { ...before, units });
    const { stagedBytes, stagedGrowthMs } = this.#tuning;
    const limit = stagedBytes *
      Math.sqrt(1 + (machine.engine.now - before.since + 1) / stagedGrowthMs);
    if (units <= before.units || before.units * KiB <= limit) return;
    violated("bounds", `node ${machine.node} has staged ${units} units for one peer`);
  }
}
