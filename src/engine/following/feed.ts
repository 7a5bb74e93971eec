import type { Hex } from "../../base/bytes.ts";
import { type Context, isDue } from "../context.ts";
import type { View } from "../view.ts";

const STATUS_INTERVAL_MS = 1000;
/** A follower that has connected or asked for units is told of new ones for this long. */
const LEASE_MS = 5000;
/** The pause between two rounds of such news grows with the followers that get them. */
const NEWS_MS = 8;
const NEWS_MS_EACH = 2;

interface Fed {
  statusAt: number;
  askedAt: number;
  /** The size of the view that its last status showed. */
  shown: number;
}

/**
 * Decides when each connected follower gets a status. One that no member pushes to learns of new units
 * that way, and fetches them at its own pace, so nothing queues up for a slow one.
 */
export class Feed {
  readonly #context: Context;
  readonly #fed = new Map<Hex, Fed>();
  #newsAt = -Infinity;

  constructor(context: Context) {
    this.#context = context;
  }

  add(follower: Hex): void {
    if (this.#fed.has(follower)) return;
    const { now } = this.#context;
    this.#fed.set(follower, { statusAt: now, askedAt: now, shown: 0 });
  }

  delete(follower: Hex): void {
    this.#fed.delete(follower);
  }

  noteAskedForUnits(peer: Hex): void {
    const fed = this.#fed.get(peer);
    if (fed !== undefined) fed.askedAt = this.#context.now;
  }

  /** Returns the followers that are due a status. */
  tick({ poset: { units } }: View): Hex[] {
    const context = this.#context;
    const { now } = context;
    const due: Hex[] = [];
    const newsAt = this.#newsAt;
    for (const [follower, fed] of this.#fed) {
      const hasNews = fed.shown !== units.length && now < fed.askedAt + LEASE_MS;
      if (!isDue(context, hasNews ? newsAt : fed.statusAt + STATUS_INTERVAL_MS)) continue;
      fed.statusAt = now;
      fed.shown = units.length;
      context.out.wake(now + STATUS_INTERVAL_MS);
      this.#newsAt = now + NEWS_MS + NEWS_MS_EACH * due.push(follower);
    }
    return due;
  }
}
