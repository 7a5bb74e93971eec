import { type Context, isDue, roundTripOf } from "../context.ts";
import type { View } from "../view.ts";

/** In round trips: what a level may take, and what a busy member may go without a unit. */
const LEVEL = 2;
const STEP = 1;
/** In round trips: the loss beyond those that counts. */
const MUCH = 8;
/** Complaints are heeded for this many levels after slow ones. */
const ALERT_LEVELS = 1024;
/** In round trips a level: what all members together forgive each complainant. */
const FORGIVEN = 0.25;

/**
 * Decides whose complaints are heeded. Nobody's are while levels come quickly, since honest members are
 * often a little late. And a complainant that has held up the levels is ignored for a while: it may be
 * lying, and ordering can go on with the creator instead.
 */
export class Reliance {
  readonly #context: Context;
  readonly #view: View;
  /** In round trips: what the levels have lost, and by member what waiting for it has. */
  #loss = 0;
  readonly #debts = new Map<number, number>();
  /** Until their debts are forgiven. */
  readonly #ignored = new Set<number>();
  #alertUntil = -1;
  #level = 0;
  #blocked: { since: number; at: number; by: ReadonlySet<number> } | undefined;

  constructor(context: Context, view: View) {
    this.#context = context;
    this.#view = view;
  }

  get isAlert(): boolean {
    return this.#level <= this.#alertUntil;
  }

  heeds(member: number): boolean {
    return this.isAlert && !this.#ignored.has(member);
  }

  /**
   * Call on each tick. `by` is given if this member is busy and has no useful unit to create. It names the
   * complainants without which it would have one.
   */
  tick(by: ReadonlySet<number> | undefined): void {
    const context = this.#context;
    const { now } = context;
    const { own, committee } = this.#view;
    const roundTrip = roundTripOf(context, committee);
    const levels = (own?.level ?? 0) - this.#level;
    const { since = now, at = now, by: before = [] } = this.#blocked ?? {};
    const lateAt = since + STEP * roundTrip;
    this.#level += levels;
    this.#blocked = by && { since, at: now, by };

    this.#loss = Math.max(0, this.#loss + (now - at) / roundTrip - LEVEL * levels);
    if (this.#loss >= MUCH) [this.#loss, this.#alertUntil] = [0, this.#level + ALERT_LEVELS];

    const late = Math.max(0, now - Math.max(at, lateAt)) / roundTrip;
    for (const member of before) this.#charge(member, late);
    for (const member of this.#debts.keys()) {
      this.#charge(member, -levels * FORGIVEN / committee.size);
    }
    for (const member of by ?? []) {
      const leftMs = (MUCH - (this.#debts.get(member) ?? 0)) * roundTrip;
      if (!isDue(context, Math.max(now, lateAt) + leftMs)) continue;
      this.#ignored.add(member);
      context.out.wake(now);
    }
  }

  #charge(member: number, roundTrips: number): void {
    const debt = Math.min(MUCH, (this.#debts.get(member) ?? 0) + roundTrips);
    if (debt > 0) return void this.#debts.set(member, debt);
    this.#debts.delete(member);
    this.#ignored.delete(member);
  }
}
