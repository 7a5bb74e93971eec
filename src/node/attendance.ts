import type { Hex } from "../base/bytes.ts";
import type { Engine } from "../engine/engine.ts";

/** An idle member still signs a unit a second. */
const ABSENT_MS = 10_000;

/** Where the poset stood when a member last caught up with it. */
interface Mark {
  epoch: number;
  level: number;
  at: number;
}

/**
 * Which members take part in ordering. A connection does not show that: a member stays connected
 * while its disk fails, while it is halted and while it catches up.
 */
export class Attendance {
  readonly #marks = new Map<Hex, Mark>();

  observe({ view: { epoch, poset, committee } }: Engine, now: number): void {
    committee.keys.forEach((key, member) => {
      const mark = this.#marks.get(key);
      const level = poset.newest(member)?.level;
      // Without a quorum the poset stands still, with some members one level below its top.
      const caughtUp = mark === undefined ||
        (level !== undefined && (epoch > mark.epoch || level >= mark.level - 1));
      if (caughtUp) this.#marks.set(key, { epoch, level: poset.level, at: now });
    });
    if (this.#marks.size === committee.size) return;
    for (const key of this.#marks.keys()) {
      if (committee.indexOf(key) === undefined) this.#marks.delete(key);
    }
  }

  /** The other members whose units keep up, and that are connected unless others pass their units on. */
  others({ peers }: Engine, now: number, passedOn = false): number {
    return [...this.#marks].filter(([key, { at }]) =>
      (passedOn || peers.has(key)) && now - at < ABSENT_MS
    )
      .length;
  }
}
