import type { Hex } from "../base/bytes.ts";
import { endOf, type Placement } from "../ordering/block.ts";
import { batchId } from "../poset/batch.ts";
import { damaged, type Database } from "./database.ts";
import type { History } from "./history.ts";
import { IdIndex, type Span, tagOf } from "./id_index.ts";
import { type Listed, RecentIds } from "./recent_ids.ts";
import { TagTable } from "./tag_table.ts";

/** A search pauses after hashing this many placements that the index does not cover. */
const HASHES_A_STEP = 256;

export function listed(placement: Placement, id?: Hex): Listed {
  const { index, batch, creator } = placement;
  return { id: id ?? batchId(batch, creator), index, count: batch.count };
}

/**
 * Finds batches by id. Within the duplicate window both answers decide the order, so both rest on checked
 * records: "no" on a table in memory that is built from them, and "yes" on the stored id or the placement.
 */
export class BatchFinder {
  readonly #history: History;
  readonly #index: IdIndex;
  readonly #recent: RecentIds;
  /** From the tag of an id in the window to the last index of its batch. */
  #tags = new TagTable();

  constructor(database: Database, history: History) {
    this.#history = history;
    this.#index = new IdIndex(database);
    this.#recent = new RecentIds(database);
  }

  /** Must come before `add`, `placeOf` and `search`. Parts of the index that it lacks are made again. */
  load(): void {
    const { windowStart, kept, length } = this.#history;
    let next = Math.max(kept.placement, Math.min(windowStart, this.#index.storedTo));
    this.#tags = new TagTable(Math.min(length - next, this.#index.batchesAfter(next)));
    this.#tags.floor = windowStart;
    for (const { from, to, pairs } of this.#index.parts({ from: next, to: length })) {
      this.#rebuild({ from: next, to: from });
      for (let i = 0; i < pairs.length; i += 2) this.#tags.add(pairs[i]!, pairs[i + 1]!);
      this.#index.skipTo(next = to);
    }
    this.#rebuild({ from: next, to: length });
  }

  /** Takes the batches of a new block. */
  add(batches: readonly Listed[]): void {
    this.#recent.put(batches);
    for (const batch of batches) this.#remember(batch);
  }

  /** The latest place of a batch of the window. */
  placeOf(id: Hex): Listed | undefined {
    for (const last of this.#tags.find(tagOf(id))) {
      const batch = this.#at(last);
      if (batch.id === id) return batch;
    }
    return undefined;
  }

  /** The latest place of a batch whose placement is kept. Each step is short. */
  *search(id: Hex): Generator<void, Listed | undefined> {
    const recent = this.placeOf(id);
    if (recent !== undefined) return recent;
    const history = this.#history;
    const tag = tagOf(id);
    let unseen = history.windowStart;
    for (const { from, to, pairs } of this.#index.candidates(tag, unseen)) {
      const inGap = yield* this.#searchPlacements(id, { from: to, to: unseen });
      if (inGap !== undefined) return inGap;
      for (let i = pairs.length - 2; i >= 0; i -= 2) {
        if (pairs[i] !== tag || pairs[i + 1]! < history.kept.placement) continue;
        const batch = this.#at(pairs[i + 1]!);
        if (batch.id === id) return batch;
      }
      unseen = Math.min(unseen, from);
      yield;
    }
    return yield* this.#searchPlacements(id, { from: 0, to: unseen });
  }

  /** Follows a seal, which moves the window. */
  forgetOld(): void {
    this.#recent.deleteBefore(this.#tags.floor = this.#history.windowStart);
  }

  /** Follows the pruning of the placements below this index. */
  prune(index: number): void {
    this.#index.deleteUpTo(index);
  }

  /** The first of a block's placements whose id is not stored as it should be. */
  firstUnlisted<T extends Placement>(placements: readonly T[]): T | undefined {
    let run: Listed[] = [];
    return placements.find((placement) => {
      if (endOf(placement) <= this.#history.windowStart) return false;
      if (run.length === 0) run = this.#recent.from(placement.index);
      const [found, wanted] = [run.shift(), listed(placement)];
      return found?.id !== wanted.id || found.index !== wanted.index;
    });
  }

  /** Stores the ids of a block's placements again. */
  relist(placements: readonly Placement[]): void {
    this.#recent.delete(placements[0]!.index, endOf(placements.at(-1)!));
    this.#recent.put(placements.map((placement) => listed(placement)));
  }

  /** The batch that holds an entry, from whichever copy is intact. */
  #at(index: number): Listed {
    const [stored] = this.#recent.from(index);
    if (stored !== undefined) return stored;
    const placement = this.#history.placementAt(index);
    if (placement === undefined) throw damaged(`the batch of entry ${index}`);
    return listed(placement);
  }

  #remember({ id, index, count }: Listed): void {
    const tag = tagOf(id);
    this.#tags.add(tag, index + count - 1);
    this.#index.add(tag, index, count);
  }

  #rebuild({ from, to }: Span): void {
    let next = from;
    const fillUpTo = (end: number): void => {
      if (next < end) next = Math.max(next, Math.min(end, this.#history.windowStart));
      while (next < end) {
        const batch = this.#at(next);
        this.#remember(batch);
        next = batch.index + batch.count;
      }
    };
    for (const placement of this.#history.runs.between(from, to)) {
      fillUpTo(placement.index);
      this.#remember(listed(placement));
      next = endOf(placement);
    }
    fillUpTo(to);
  }

  /** Throws if the batch is not found, and may be one that is damaged. */
  *#searchPlacements(id: Hex, { from, to }: Span): Generator<void, Listed | undefined> {
    const history = this.#history;
    let next = Math.max(from, history.kept.placement);
    let found: Listed | undefined;
    let hashes = 0;
    for (const placement of history.runs.between(next, to)) {
      if (placement.index > Math.max(next, history.kept.placement)) break;
      next = endOf(placement);
      const batch = listed(placement);
      if (batch.id === id) found = batch;
      if (++hashes % HASHES_A_STEP === 0) yield;
    }
    if (found !== undefined || Math.max(next, history.kept.placement) >= to) return found;
    history.damage.add({ entry: next });
    throw damaged(`the batch of entry ${next}`);
  }
}
