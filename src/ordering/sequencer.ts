import type { Committee } from "../crypto/committee.ts";
import type { Settings } from "../crypto/network.ts";
import type { Batch } from "../poset/batch.ts";
import { APPROVAL_WEIGHT } from "../poset/header.ts";
import type { Unit } from "../poset/unit.ts";
import { newestValidated } from "../poset/validation.ts";
import { addedWeight, type ChainLimits, chainLimits } from "../poset/validity.ts";
import { agreedTime } from "./agreed_time.ts";
import { orderCone } from "./break_ties.ts";
import type { SettledLevel, TimingChain } from "./timing.ts";

/** The levels between the timing unit that starts an epoch's end and its final level. */
export const CLOSING_LEVELS = 8;

/** A unit's ordinary batches, or its exclusive ones. Never empty. */
export interface Carried {
  readonly unit: Unit;
  readonly batches: readonly Batch[];
}

/** What one level adds to the order. */
export interface Round {
  readonly timing: SettledLevel;
  /** Under rules 2, the latest agreed time of its timing units. */
  readonly time: number | undefined;
  readonly units: readonly Unit[];
  /** The ordinary batches of its units, then the exclusive ones that it releases. */
  readonly carried: readonly Carried[];
  /** The next committee, on the epoch's final level. */
  readonly next: Committee | undefined;
}

/** Gives one item, or none if the unit has no batch of that kind. */
export function carriedBy(unit: Unit, exclusive: boolean): Carried[] {
  const batches = unit.header.batches.filter((batch) => batch.exclusive === exclusive);
  return batches.length === 0 ? [] : [{ unit, batches }];
}

/** Turns one epoch's timing units into an order of batches, and finds where the epoch ends. */
export class Sequencer {
  readonly #timing: TimingChain;
  readonly #committee: Committee;
  readonly #settings: Settings;
  readonly #limits: ChainLimits;
  readonly #ordered = new Set<Unit>();
  /** By creator: ordered units whose exclusive batches wait for an ordered validator, with their rank. */
  readonly #withheld: Map<Unit, number>[];
  /** Units that an ordered unit validates, so that no chain is walked twice. */
  readonly #validated = new Set<Unit>();
  /** By creator: the units in the view that carry something not yet in the order. */
  readonly #unsettled: Set<Unit>[];
  readonly #approvals = new Map<number, Committee>();
  #weight = 0;
  #approved: Committee | undefined;
  #finalLevel: number | undefined;

  constructor(timing: TimingChain, committee: Committee, settings: Settings) {
    this.#timing = timing;
    this.#committee = committee;
    this.#settings = settings;
    this.#limits = chainLimits(committee.size, settings.epochBytes, committee.rules);
    this.#withheld = committee.keys.map(() => new Map());
    this.#unsettled = committee.keys.map(() => new Set());
  }

  get finalLevel(): number | undefined {
    return this.#finalLevel;
  }

  /** Whether the final level is settled. */
  get ended(): boolean {
    return this.#timing.openLevel > (this.#finalLevel ?? Infinity);
  }

  /** The epoch is certain to settle every level up to this one. */
  get certainLevel(): number {
    return this.#finalLevel ?? this.#timing.openLevel + CLOSING_LEVELS;
  }

  /** Each member's latest ordered approval. */
  get approvals(): ReadonlyMap<number, Committee> {
    return this.#approvals;
  }

  /** The first new committee that a quorum approved. */
  get approved(): Committee | undefined {
    return this.#approved;
  }

  isOrdered(unit: Unit): boolean {
    return this.#ordered.has(unit);
  }

  isUnsettled(unit: Unit): boolean {
    return this.#unsettled[unit.creator]!.has(unit);
  }

  hasUnsettled(creator: number): boolean {
    return this.#unsettled[creator]!.size > 0;
  }

  /** Must see each unit that enters the view. */
  note(unit: Unit): void {
    const { batches, approval } = unit.header;
    if (batches.length > 0 || approval !== undefined) this.#unsettled[unit.creator]!.add(unit);
  }

  /** Settles the next level if the view allows it. */
  next(): Round | undefined {
    const timing = this.ended ? undefined : this.#timing.chooseNext();
    if (timing === undefined) return undefined;
    let rank = this.#ordered.size;
    const units = timing.units.flatMap((unit) => orderCone(unit, this.#ordered));
    const { rules } = this.#committee;
    for (const unit of units) {
      // An approval does not count: it is small, so a faulty member could end epochs at no cost.
      const approval = unit.header.approval === undefined ? 0 : APPROVAL_WEIGHT;
      this.#weight += addedWeight(unit, this.#limits) - approval;
      this.#countApproval(unit);
      if (unit.header.batches.some((batch) => batch.exclusive)) {
        this.#withheld[unit.creator]!.set(unit, rank++);
      } else this.#unsettled[unit.creator]!.delete(unit);
    }
    const carried = [
      ...units.flatMap((unit) => carriedBy(unit, false)),
      ...this.#release(units).flatMap((unit) => carriedBy(unit, true)),
    ];
    const { epochUnits, epochBytes } = this.#settings;
    if (this.#ordered.size > epochUnits || this.#weight > epochBytes || this.#approved) {
      this.#finalLevel ??= timing.level + CLOSING_LEVELS;
    }
    const next = this.ended ? this.#approved ?? this.#committee : undefined;
    const time = rules < 2 ? undefined : Math.max(...timing.units.map(agreedTime));
    return { timing, time, units, carried, next };
  }

  /** The withheld units that one of the newly ordered units validates, in their order. */
  #release(validators: readonly Unit[]): Unit[] {
    const released: { unit: Unit; rank: number }[] = [];
    this.#withheld.forEach((waiting, creator) => {
      for (const validator of validators) {
        if (waiting.size === 0) break;
        let unit = newestValidated(validator, creator);
        for (; unit !== undefined && !this.#validated.has(unit); unit = unit.parents[0]) {
          this.#validated.add(unit);
          const rank = waiting.get(unit);
          if (rank === undefined) continue;
          waiting.delete(unit);
          this.#unsettled[creator]!.delete(unit);
          released.push({ unit, rank });
        }
      }
    });
    return released.sort((a, b) => a.rank - b.rank).map(({ unit }) => unit);
  }

  #countApproval({ creator, header: { approval } }: Unit): void {
    if (approval === undefined) return;
    this.#approvals.set(creator, approval);
    // Approving the present committee withdraws an approval.
    if (approval.equals(this.#committee)) return void this.#approvals.delete(creator);
    const votes = [...this.#approvals.values()].filter((other) => other.equals(approval));
    if (votes.length >= this.#committee.quorum) this.#approved ??= approval;
  }
}
