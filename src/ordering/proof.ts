import type { Hex } from "../base/bytes.ts";
import type { BlockHeader, Placement } from "./block.ts";
import type { Attestation, Seal } from "./seal.ts";

/** The most handovers that a receipt or a checked page may carry. */
export const MAX_HANDOVERS = 4096;

/** One sibling in each row of a tree with 2^32 leaves. */
export const MAX_PATH = 32;

/** Everything that shows a batch to be in a network's log, to someone who knows its founders. */
export interface Proof {
  readonly placement: Placement;
  readonly body: Uint8Array;
  /** The placement's place in its block, and its path to the header's root. */
  readonly place: number;
  readonly path: readonly Hex[];
  readonly header: BlockHeader;
  /** The seals that changed the committee, oldest first, each signed by the committee before. */
  readonly handovers: readonly Seal[];
  /** On the header, by f+1 members of the committee that the handovers lead to. */
  readonly attestations: readonly Attestation[];
}
