import { type Hex, KiB, MiB } from "../base/bytes.ts";

/** A follower sends a member only requests, and a former member its unordered batches. */
const BYTES_PER_MS = 4 * KiB;
const BURST_BYTES = 64 * MiB;
/** What a frame counts for beside its bytes. */
const FRAME_BYTES = KiB;

/** Limits the input that each follower can make a member read. It outlives their connections. */
export class FollowerAllowance {
  readonly #paidAt = new Map<Hex, number>();

  /** Counts a frame, and tells whether the follower is still within its allowance. */
  take(follower: Hex, bytes: number, now: number): boolean {
    const paidAt = Math.max(now, this.#paidAt.get(follower) ?? now) +
      (bytes + FRAME_BYTES) / BYTES_PER_MS;
    if (paidAt > now + BURST_BYTES / BYTES_PER_MS) return false;
    this.#paidAt.set(follower, paidAt);
    return true;
  }
}
