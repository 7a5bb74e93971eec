import { MiB } from "../base/bytes.ts";
import { PAGE_BYTES, PAGE_UNITS } from "./messages.ts";

/**
 * A member's own limits. Neither safety nor progress depends on their values, and the simulator shrinks
 * them so that short runs reach them.
 */
export interface Tuning {
  /** Accepted batches that are not yet ordered. */
  readonly outboxBatches: number;
  readonly outboxBytes: number;
  /** Units that lack a parent: the count is for each peer, and the bytes are divided among the members. */
  readonly heldUnits: number;
  readonly heldBytes: number;
  /** A sponsor's missing cone may take these bytes times √(1 + its age ÷ this time). */
  readonly stagedBytes: number;
  readonly stagedGrowthMs: number;
  /** The largest page that is asked for or served, unless one item is larger. */
  readonly pageUnits: number;
  readonly pageBytes: number;
  /** A factor on every wait before a request. */
  readonly waits: number;
}

export const DEFAULT_TUNING: Tuning = {
  outboxBatches: 32_768,
  outboxBytes: 64 * MiB,
  heldUnits: 8192,
  heldBytes: 64 * MiB,
  stagedBytes: 1088 * MiB,
  stagedGrowthMs: 60_000,
  pageUnits: PAGE_UNITS,
  pageBytes: PAGE_BYTES,
  waits: 1,
};
