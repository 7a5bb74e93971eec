import type { Hex } from "../../base/bytes.ts";

const SAMPLES = 9;
const FIRST_GUESS_MS = 50;
const MAX_DELAY_MS = 500;
const MIN_WAIT_MS = 2;
const MIN_PATIENCE_MS = 20;
/** The most waits that a late member is passed over for. */
const MAX_PASSES = 256;

/** What a member has measured of the network's speed. None of it affects safety. */
export class Pace {
  readonly #samples: number[] = [];
  readonly #late = new Map<Hex, { passes: number; left: number }>();
  #delay = FIRST_GUESS_MS;

  /** The typical time from one member's unit to another's unit above it. */
  get delay(): number {
    return this.#delay;
  }

  /** How long to wait for the prime of the member that is first in σ. */
  get briefWait(): number {
    return Math.max(MIN_WAIT_MS, this.#delay);
  }

  /** How long a missing unit may be on its way before it is asked for. */
  get patience(): number {
    return Math.max(MIN_PATIENCE_MS, 3 * this.#delay);
  }

  /** Takes the duration of a busy level, which is two delays. The median ignores stalls. */
  noteLevel(duration: number): void {
    if (this.#samples.push(duration / 2) > SAMPLES) this.#samples.shift();
    const sorted = this.#samples.toSorted((a, b) => a - b);
    this.#delay = Math.min(MAX_DELAY_MS, sorted[(sorted.length - 1) >> 1]!);
  }

  /** Whether a member is usually late. Each call uses up one of the turns that it sits out. */
  passOver(member: Hex): boolean {
    const record = this.#late.get(member);
    if (record === undefined || record.left === 0) return false;
    record.left--;
    return true;
  }

  /** One miss is forgiven. After that, each doubles the turns that the member sits out. */
  noteWait(member: Hex, inTime: boolean): void {
    const record = this.#late.get(member);
    if (inTime) this.#late.delete(member);
    else {
      const passes = record === undefined ? 0 : Math.min(MAX_PASSES, 2 * record.passes + 4);
      this.#late.set(member, { passes, left: passes });
    }
  }
}
