import type { Context } from "./context.ts";
import type { View } from "./view.ts";

/** A level normally takes one round trip. One that takes this many, and this long, is slow. */
const SLOW_ROUND_TRIPS = 10;
const SLOW_MS = 250;
/** Longer than it takes a status to reach each peer of a small committee. */
const MEMORY_MS = 10_000;

/** Notices when messages wait long for a level, which tells a member that catches up that it is needed. */
export class StallWatch {
  readonly #context: Context;
  readonly #view: View;
  #level = 0;
  #waitingSince = 0;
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
    const waited = this.#level === 0 ? 0 : now - this.#waitingSince;
    if (waited > SLOW_MS && waited > SLOW_ROUND_TRIPS * records.typicalRoundTrip(committee)) {
      this.#slowAt = now;
    }
    const level = busy ? timing.openLevel : 0;
    if (level !== this.#level) this.#waitingSince = now;
    this.#level = level;
  }
}
