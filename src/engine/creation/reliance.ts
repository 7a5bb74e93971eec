import { type Context, isDue } from "../context.ts";

/** In round trips: what a level may take, and the excess at which the other side is tried. */
const LEVEL_ROUND_TRIPS = 2;
const EXCESS_ROUND_TRIPS = 8;
/** The complainants are tried again only at multiples of this level, so that all members do it together. */
const PERIOD_LEVELS = 8;

/**
 * When a member complains of a creator, one of the two is at fault, and no third can tell which. Ordering
 * can rely on either, so it keeps to one side for as long as levels come quickly.
 */
export class Reliance {
  #onComplainants = true;
  readonly #context: Context;
  /** In round trips. */
  #excess = 0;
  #level = 0;
  #waitingSince: number | undefined;

  constructor(context: Context) {
    this.#context = context;
  }

  get onComplainants(): boolean {
    return this.#onComplainants;
  }

  /** Call on each tick. `waiting` tells that the time until the next one counts against the present side. */
  tick(level: number, roundTripMs: number, waiting: boolean): void {
    const context = this.#context;
    const { now } = context;
    const waited = (now - (this.#waitingSince ?? now)) / roundTripMs;
    const excess = this.#excess + waited - LEVEL_ROUND_TRIPS * (level - this.#level);
    const newPeriod = Math.floor(level / PERIOD_LEVELS) > Math.floor(this.#level / PERIOD_LEVELS);
    this.#excess = Math.min(2 * EXCESS_ROUND_TRIPS, Math.max(0, excess));
    this.#level = level;
    this.#waitingSince = waiting ? now : undefined;
    const leftMs = (EXCESS_ROUND_TRIPS - this.#excess) * roundTripMs;
    const changes = this.#onComplainants
      ? waiting && isDue(context, now + leftMs)
      : newPeriod && leftMs <= 0;
    if (!changes) return;
    this.#onComplainants = !this.#onComplainants;
    this.#excess = 0;
    context.out.wake(now);
  }
}
