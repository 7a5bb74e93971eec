import type { Hex } from "../base/bytes.ts";
import type { BlockHeader, Placement } from "../ordering/block.ts";
import type { Seal } from "../ordering/seal.ts";
import type { Batch } from "../poset/batch.ts";
import type { Evidence, Recovery } from "./effects.ts";

/** What an engine starts from: one epoch at most. */
export interface Saved {
  /** The newest seal and block. */
  readonly seal: Seal | undefined;
  readonly tip: BlockHeader | undefined;
  /** The current epoch's headers, parents first. */
  readonly units: Iterable<Uint8Array>;
  readonly outbox: readonly { readonly batch: Batch; readonly body: Uint8Array }[];
  /** The newest against each key. */
  readonly evidence: readonly Evidence[];
  readonly recovery: Recovery | undefined;
}

/** A damaged or missing part of the stored log, with the intact values that vouch for its content. */
export type Gap =
  /** The blocks from number `from` up to `to`, of which the last has this hash. */
  | { readonly type: "headers"; readonly from: number; readonly to: number; readonly hash: Hex }
  /** A block's placements, which start at log index `from`. */
  | { readonly type: "placements"; readonly header: BlockHeader; readonly from: number }
  /** The bodies of consecutive placements. */
  | { readonly type: "bodies"; readonly placements: readonly Placement[] };

/**
 * The engine's read-only view of its own writes: those of all earlier steps, durable or not. What is
 * pruned or damaged reads as absent.
 */
export interface Archive {
  /** The epoch from which every message is kept. */
  readonly firstEpoch: number;
  /** The log index from which every placement is kept. */
  readonly firstPlacement: number;
  /** Whether its operator lets old messages go. */
  readonly prunes: boolean;

  saved(): Saved;
  /** Among the current epoch's bodies. */
  hasBody(digest: Hex): boolean;
  body(digest: Hex): Uint8Array | undefined;
  /** The latest place of a batch, for at least the duplicate window. */
  placeOf(id: Hex): { readonly index: number; readonly count: number } | undefined;

  seal(epoch: number): Seal | undefined;
  /** The seals that changed the committee, from an epoch on. */
  handovers(fromEpoch: number, limit: number): Seal[];
  blockHeader(number: number): BlockHeader | undefined;
  /** This member's clock when it stored a block of rules 2. */
  storedAt(block: number): number | undefined;
  /** Consecutive placements that start at log index `from` and before `to`. */
  placements(from: number, to: number, limit: number): Placement[];
  /** The body of the placement that starts at this index. */
  loggedBody(index: number): Uint8Array | undefined;

  /** How many places a read has failed at, and how many of those have not had their turn. */
  readonly damage: { readonly size: number; readonly fresh: number };
  /** Gives the next of those places its turn. Nothing if it needs no mending, which clears it. */
  nextGap(): Gap | undefined;

  stagedHeader(peer: Hex, hash: Hex): Uint8Array | undefined;
  /** It must have been staged. Throws if it is damaged. */
  stagedBody(peer: Hex, digest: Hex): Uint8Array;
}
