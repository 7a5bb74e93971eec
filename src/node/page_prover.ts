/** Builds the blocks of a checked page from the stored log. It does not use the index of topics. */
import { AlephError } from "../base/errors.ts";
import {
  MAX_PAGE_BLOCKS,
  type ProvedBatch,
  type ProvedBlock,
  type Range,
} from "../contract/checked_page.ts";
import type { Filter } from "../contract/filter.ts";
import { type BlockHeader, placementHash } from "../ordering/block.ts";
import { merkleRoot } from "../ordering/merkle.ts";
import { proveRange } from "../ordering/merkle_range.ts";
import { topicKey, type TopicLeaf, topicLeafHash, topicLeaves } from "../ordering/topic_tree.ts";
import { keptHeader } from "../store/block_search.ts";
import type { History } from "../store/history.ts";
import type { StoredPlacement } from "../store/placement_runs.ts";
import type { LogReader } from "./log_reader.ts";
import { PageBudget, type PageLimit } from "./page_budget.ts";

/** A page ends with the block that takes the placements read for it past this number. */
const MAX_PLACEMENTS_READ = 8192;

export class PageProver {
  readonly #history: History;
  readonly #reader: LogReader;

  constructor(history: History, reader: LogReader) {
    this.#history = history;
    this.#reader = reader;
  }

  /** None at the end of the log. */
  blocks(from: number, filter: Filter, limit: PageLimit): ProvedBlock[] {
    const history = this.#history;
    if (from >= this.#reader.length) return [];
    const start = this.#reader.jump(from, filter)?.block ?? this.#reader.blockOf(from);
    const blocks: ProvedBlock[] = start === 0 ? [] : [{ header: this.#headerBefore(start) }];
    const budget = new PageBudget(from, limit);
    let read = 0;
    for (let number = start; number <= history.durable.tip!.number; number++) {
      try {
        const header = keptHeader(history, number);
        const wanted = filter.topic === undefined ? header.batches : header.topics?.count;
        const block = wanted ? this.#prove(header, from, filter.topic, budget) : { header };
        if (wanted) read += header.batches;
        const isFull = blocks.push(block) === MAX_PAGE_BLOCKS || read >= MAX_PLACEMENTS_READ;
        if (isFull || budget.isSpent || block.batches?.after) break;
      } catch (error) {
        // The reader gets what is intact, and the error when it asks for more.
        if (number === start || !(error instanceof AlephError)) throw error;
        break;
      }
    }
    return blocks;
  }

  #headerBefore(number: number): BlockHeader {
    const history = this.#history;
    if (number >= history.firstBlock.number) return keptHeader(history, number - 1);
    // A member that skipped pruned epochs still serves the blocks that it has from before them.
    const { epoch } = keptHeader(history, number);
    const sealed = history.seal(epoch - 1)?.header;
    return sealed?.number === number - 1 ? sealed : keptHeader(history, number - 1);
  }

  #prove(
    header: BlockHeader,
    from: number,
    topic: string | undefined,
    budget: PageBudget,
  ): ProvedBlock {
    const all = this.#history.placementsOf(header);
    if (topic === undefined) return { header, batches: this.#batches(all, from, budget) };
    const own = all.filter(({ batch }) => batch.topic === topic);
    const topics = this.#topics(header, all, topic);
    return { header, topics, batches: own[0] && this.#batches(own, from, budget) };
  }

  #topics(header: BlockHeader, all: readonly StoredPlacement[], topic: string): Range<TopicLeaf> {
    const named = all.filter(({ batch }) => batch.topic !== undefined);
    const leaves = topicLeaves(named, named.map(placementHash));
    const hashes = leaves.map(topicLeafHash);
    if (merkleRoot(hashes) !== header.topics!.root) throw this.#history.damagedBlock(header.number);
    const key = topicKey(topic);
    const first = Math.max(0, leaves.findLastIndex((leaf) => leaf.key <= key));
    const end = leaves.findIndex((leaf) => leaf.key >= key) + 1 || leaves.length;
    return { ...proveRange(hashes, (hash) => hash, first, end), items: leaves.slice(first, end) };
  }

  #batches(
    placements: readonly StoredPlacement[],
    from: number,
    budget: PageBudget,
  ): Range<ProvedBatch> {
    const first = Math.max(0, placements.findLastIndex(({ index }) => index <= from));
    const items: ProvedBatch[] = [];
    for (let bodies = 0; first + items.length < placements.length && !budget.isSpent;) {
      const placement = placements[first + items.length]!;
      const { index, creator, batch } = placement;
      let body: Uint8Array | undefined;
      if (index + batch.count > from) {
        try {
          body = this.#reader.bodyOf(placement);
        } catch (error) {
          if (bodies === 0 || !(error instanceof AlephError)) throw error;
          break;
        }
        bodies++;
        budget.spend(placement);
      }
      items.push({ index, creator, batch, body });
    }
    return { ...proveRange(placements, placementHash, first, first + items.length), items };
  }
}
