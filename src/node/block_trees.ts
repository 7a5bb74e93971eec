import { type BlockHeader, type Placement, placementHash } from "../ordering/block.ts";
import { MerkleTree } from "../ordering/merkle.ts";
import type { History } from "../store/history.ts";

/** Beside the newest, trees are kept up to both of these. */
const MAX_BLOCKS = 64;
const MAX_PLACEMENTS = 16_384;

export interface BlockTree {
  readonly header: BlockHeader;
  readonly placements: readonly Placement[];
  readonly tree: MerkleTree;
}

/** The hash trees of the blocks that were last asked about. A block's submitters ask at one time. */
export class BlockTrees {
  readonly #history: History;
  /** Newest first. */
  readonly #kept: BlockTree[] = [];

  constructor(history: History) {
    this.#history = history;
  }

  /** Of the block that holds an entry, if it is kept. */
  at(index: number): BlockTree | undefined {
    return this.#kept.find(({ header, placements }) =>
      placements[0]!.index <= index && index < header.logLength
    );
  }

  /** The block must have placements. Throws if they are damaged. */
  build(header: BlockHeader): BlockTree {
    const placements = this.#history.placementsOf(header);
    const tree = new MerkleTree(placements.map(placementHash));
    if (tree.root !== header.root) throw this.#history.damagedBlock(header.number);
    let room = MAX_PLACEMENTS;
    const fitting = this.#kept.findIndex(({ header }) => (room -= header.batches) < 0);
    this.#kept.splice(fitting < 0 ? MAX_BLOCKS : fitting);
    this.#kept.unshift({ header, placements, tree });
    return this.#kept[0]!;
  }
}
