import type { Context } from "./context.ts";
import type { View } from "./view.ts";

/** A level normally takes one round trip. One that takes this many, and this long, is slow. */
const SLOW_ROUND_TRIPS = 10;
const SLOW_MS = 250;
/** Idle levels get this much more. They count, since a stall can keep waiting messages out of units. */
const IDLE_MS = 10_000;
/** Longer than it takes a status to reach each peer of a small committee. */
const MEMORY_MS = 10_000;

/** Notices when a level takes long, which tells a member that catches up that it is needed. */
export class StallWatch {
  readonly #context: Context;
  readonly #view: View;
  #level: number | undefined;
  #levelSince = Infinity;
  /** Since when units with messages have waited for this level. */
  #busySince = Infinity;
  #slowAt = -Infinity;

  constructor(context: Context, view: View) {
    this.#context = context;
    this.#view = view;
  }

  get stalled(): boolean {
    return this.#context.now < this.#slowAt + MEMORY_MS;
  }

  tick(): void {
    const { now, records } = this.#context;
    const { busy, timing, committee } = this.#view;
    const waited = now - Math.min(this.#busySince, this.#levelSince + IDLE_MS);
    if (waited > SLOW_MS && waited > SLOW_ROUND_TRIPS * records.typicalRoundTrip(committee)) {
      this.#slowAt = now;
    }
    if (timing.openLevel !== this.#level) {
      this.#level = timing.openLevel;
      this.#levelSince = now;
      this.#busySince = Infinity;
    }
    this.#busySince = busy ? Math.min(this.#busySince, now) : Infinity;
  }
}
