import type { Hex } from "../../base/bytes.ts";

/** The most waits that a late member is passed over for. */
const MAX_PASSES = 256;

/** Which members' primes are worth waiting for. It affects only speed. */
export class Punctuality {
  readonly #late = new Map<Hex, { passes: number; left: number }>();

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
