import { type Context, isDue, roundTripOf } from "../context.ts";
import type { View } from "../view.ts";

/** In round trips: what a level may take, and what a busy member may go without a unit. */
const LEVEL = 2;
const STEP = 1;
/** In round trips: the loss beyond those that counts. */
const MUCH = 8;
/** In round trips: the most that one wait is charged. An honest complainant begins with a backlog. */
const MAX_CHARGE = 2;
/** Complaints are heeded for this many levels after slow ones. */
const ALERT_LEVELS = 1024;
/** In round trips a level: what all members together forgive each complainant. */
const FORGIVEN = 0.25;

/** A time without a useful unit to create, as of its last tick. */
interface Wait {
  readonly since: number;
  readonly at: number;
  readonly by: ReadonlySet<number>;
  /** In round trips. */
  readonly charged: number;
}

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
  #wait: Wait | undefined;

  constructor(context: Context, view: View) {
    this.#context = context;
    this.#view = view;
  }

  get isAlert(): boolean {
    return this.#level <= this.#alertUntil;
  }

  /** Whether this member has gone without a useful unit for longer than usual. If not, a tick is due then. */
  isLate(): boolean {
    const roundTrip = roundTripOf(this.#context, this.#view.committee);
    return isDue(this.#context, (this.#wait?.since ?? Infinity) + STEP * roundTrip);
  }

  heeds(member: number): boolean {
    return this.isAlert && !this.#ignored.has(member);
  }

  /**
   * Call on each tick. `by` is given if this member is busy and has no useful unit to create. It names the
   * complainants without which it would have one.
   */
  tick(by: ReadonlySet<number> | undefined): void {
    const { now } = this.#context;
    const { own, committee } = this.#view;
    const roundTrip = roundTripOf(this.#context, committee);
    const levels = (own?.level ?? 0) - this.#level;
    const { since = now, at = now, by: before = new Set<number>(), charged = 0 } = this.#wait ?? {};
    const late = Math.max(0, Math.min(now - at, now - since - STEP * roundTrip)) / roundTrip;
    const charge = before.size === 0 ? 0 : Math.min(late, MAX_CHARGE - charged);
    this.#level += levels;
    this.#wait = by && { since, at: now, by, charged: charged + charge };

    this.#loss = Math.max(0, this.#loss + (now - at) / roundTrip - LEVEL * levels);
    if (this.#loss >= MUCH) [this.#loss, this.#alertUntil] = [0, this.#level + ALERT_LEVELS];

    for (const member of before) this.#charge(member, charge);
    for (const member of this.#debts.keys()) {
      this.#charge(member, -levels * FORGIVEN / committee.size);
    }
  }

  #charge(member: number, roundTrips: number): void {
    const debt = Math.min(MUCH, (this.#debts.get(member) ?? 0) + roundTrips);
    if (debt === MUCH) this.#ignored.add(member);
    if (debt > 0) return void this.#debts.set(member, debt);
    this.#debts.delete(member);
    this.#ignored.delete(member);
  }
}
