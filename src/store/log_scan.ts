/** Verifies the stored log, for `aleph check` and for a running node's scan. */
import type { Hex } from "../base/bytes.ts";
import { blockHash, type BlockHeader, rootOf } from "../ordering/block.ts";
import { unlessDamaged } from "./database.ts";
import type { History } from "./history.ts";
import type { StoredPlacement } from "./placement_runs.ts";

/** The hash that the block after it gives a block, if that one can be read. */
export function expectedHash(history: History, number: number): Hex | undefined {
  const { tip } = history;
  if (number === tip?.number) return blockHash(tip);
  return unlessDamaged(() => history.header(number + 1))?.previous;
}

/** Nothing if it is missing, damaged, or not the one that the block after it names. */
export function intactHeader(history: History, number: number): BlockHeader | undefined {
  const header = unlessDamaged(() => history.header(number));
  const expected = expectedHash(history, number);
  return header && (expected === undefined || expected === blockHash(header)) ? header : undefined;
}

/** Nothing unless they are all there, and give the header's root. */
export function intactPlacements(
  history: History,
  header: BlockHeader,
): StoredPlacement[] | undefined {
  const placements = unlessDamaged(() => history.placementsOf(header));
  return placements && rootOf(placements) === header.root ? placements : undefined;
}

export type ScanStep =
  /** A block's header or placements are damaged or missing. */
  | { readonly found: "damaged block"; readonly block: number }
  /** The id of this one is not stored, nor perhaps those of the rest of its block. */
  | {
    readonly found: "unlisted batch";
    readonly placement: StoredPlacement;
    readonly placements: readonly StoredPlacement[];
  }
  /** The index of topics does not list this one. */
  | { readonly found: "unlisted topic"; readonly placement: StoredPlacement }
  | {
    readonly found: "damaged batch" | "intact batch";
    readonly placement: StoredPlacement;
    readonly epoch: number;
  }
  | { readonly found: "intact block"; readonly block: number };

/**
 * Goes from the newest block to the oldest, so that each header is checked against the one after it.
 * The log may grow and be pruned between steps.
 */
export function* scanLog(history: History): Generator<ScanStep, void> {
  for (let block = history.tip?.number ?? -1; block >= history.firstBlock.number; block--) {
    const header = intactHeader(history, block);
    const placements = header && intactPlacements(history, header);
    yield { found: placements ? "intact block" : "damaged block", block };
    if (placements === undefined) continue;
    const unlisted = history.batches.firstUnlisted(placements);
    if (unlisted !== undefined) yield { found: "unlisted batch", placement: unlisted, placements };
    for (const placement of placements.toReversed()) {
      if (placement.index < history.kept.index) continue;
      if (!history.topics.lists(placement)) yield { found: "unlisted topic", placement };
      const found = history.hasIntactBody(placement) ? "intact batch" : "damaged batch";
      yield { found, placement, epoch: header!.epoch };
    }
  }
}
