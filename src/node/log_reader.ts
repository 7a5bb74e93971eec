import { MiB } from "../base/bytes.ts";
import { AlephError, PrunedError } from "../base/errors.ts";
import type { LoggedBatch } from "../contract/batches.ts";
import type { Signatures } from "../contract/checked_page.ts";
import type { Page } from "../contract/entries.ts";
import { type Filter, isFiltered, isTooEarly } from "../contract/filter.ts";
import type { PlaceProof } from "../contract/place_proof.ts";
import type { Status } from "../contract/status.ts";
import type { BlockHeader } from "../ordering/block.ts";
import type { Proof } from "../ordering/proof.ts";
import type { Seal } from "../ordering/seal.ts";
import { firstBlockAfter, keptHeader } from "../store/block_search.ts";
import { damaged } from "../store/database.ts";
import type { History } from "../store/history.ts";
import type { StoredPlacement } from "../store/placement_runs.ts";
import { BlockTrees } from "./block_trees.ts";
import { PageBudget, type PageLimit } from "./page_budget.ts";

/** Readers that page through one batch, or follow the same end of the log, share its check. */
const CACHE_BYTES = 16 * MiB;
const CACHE_BATCHES = 1024;

/** How many batches of other topics one read looks at, if a damaged index names them. */
const MAX_PASSED = 1024;

/** Reads the stored log for clients. Whatever is missing is reported as pruned or damaged. */
export class LogReader {
  readonly #history: History;
  readonly #trees: BlockTrees;
  /** By first index, oldest first. */
  readonly #cache = new Map<number, Uint8Array>();
  #cacheBytes = 0;
  #handovers: { readonly lastSeal: Seal | undefined; readonly seals: Seal[] } | undefined;

  constructor(history: History) {
    this.#history = history;
    this.#trees = new BlockTrees(history);
  }

  /** A block that is not on disk yet may rest on a unit of this member that a crash would undo. */
  get length(): number {
    return this.#history.durable.tip?.logLength ?? 0;
  }

  /** Needs no open database, so it also describes a store that has failed. */
  get extent(): Pick<Status, "firstIndex" | "logLength" | "logHash"> {
    const { kept, logHash } = this.#history;
    return { firstIndex: kept.index, logLength: this.length, logHash };
  }

  /** The seals that changed the committee, read once an epoch. */
  get handovers(): readonly Seal[] {
    const { lastSeal } = this.#history;
    if (this.#handovers === undefined || this.#handovers.lastSeal !== lastSeal) {
      this.#handovers = { lastSeal, seals: this.#history.handovers() };
    }
    return this.#handovers.seals;
  }

  read(from: number, limit: PageLimit, filter: Filter = {}): Page {
    const batches: LoggedBatch[] = [];
    const { topic } = filter;
    const budget = new PageBudget(from, limit);
    let next = this.jump(from, filter)?.index ?? from;
    let header: BlockHeader | undefined;
    let run: Iterator<StoredPlacement, undefined> | undefined;
    try {
      for (let passed = 0; passed < MAX_PASSED && next < this.length && !budget.isSpent;) {
        // The index has only the starts of batches, and `from` may lie inside one.
        if (topic !== undefined && passed + batches.length > 0) {
          next = this.#history.topics.next(topic, next, this.length) ?? this.length;
          if (next === this.length) break;
        }
        let placement = run?.next().value;
        if (placement?.index !== next) {
          run = this.#history.placementsFrom(next).values();
          placement = run.next().value ?? this.#missing(next);
        }
        const { index, creator, batch, block } = placement;
        if (topic === undefined || topic === batch.topic) {
          const body = this.bodyOf(placement, next);
          if (header?.number !== block) header = this.#history.headerOf(placement);
          const { epoch, level, time } = header;
          batches.push({ index, creator, epoch, level, time, batch, body });
          budget.spend(placement);
        } else passed++;
        next = index + batch.count;
      }
    } catch (error) {
      // The reader gets what is intact, and the error when it asks for more.
      if (batches.length === 0 || !(error instanceof AlephError)) throw error;
    }
    return { batches, next };
  }

  /**
   * If entry `from` is too early for the filter: the first block that is not, and the index at which
   * it starts. Throws a `PrunedError` if a match may have been pruned.
   */
  jump(from: number, filter: Filter): { block: number; index: number } | undefined {
    if (!isFiltered(filter) || from >= this.length) return undefined;
    const history = this.#history;
    const firstIndex = history.kept.index;
    const isEarly = ({ time }: BlockHeader): boolean => isTooEarly(time, filter);
    if (from >= firstIndex && !isEarly(history.headerOf(this.#placementAt(from)))) return undefined;
    const block = firstBlockAfter(history, isEarly);
    const previous = block === 0 ? undefined : keptHeader(history, block - 1);
    const index = previous !== undefined && isEarly(previous) ? previous.logLength : from;
    if (index < firstIndex) throw new PrunedError(index, firstIndex);
    return { block, index };
  }

  /** The number of the block that holds an entry. */
  blockOf(index: number): number {
    const placement = this.#placementAt(index);
    // A pruned entry may still have its placement, and must not be taken for a damaged one.
    if (index < this.#history.kept.index) this.bodyOf(placement, index);
    return this.#history.headerOf(placement).number;
  }

  /** `index` is the entry that an error names. */
  bodyOf(placement: StoredPlacement, index: number = placement.index): Uint8Array {
    const isKept = index >= this.#history.kept.index;
    return (isKept ? this.#cached(placement) : this.#history.bodyOf(placement)) ??
      this.#missing(index);
  }

  /** A proof for the batch of an entry, all but its signatures. */
  outline(index: number): Omit<Proof, keyof Signatures> {
    if (index >= this.length) {
      throw new AlephError(
        "not_found",
        `there is no entry ${index} yet; the log has ${this.length}`,
      );
    }
    const body = this.bodyOf(this.#placementAt(index), index);
    return { ...this.placeOf(index), body };
  }

  /** The same without the messages, for an entry that the log holds. */
  placeOf(index: number): Omit<PlaceProof, keyof Signatures> {
    const { header, placements, tree } = this.#trees.at(index) ??
      this.#trees.build(this.#history.headerOf(this.#placementAt(index)));
    const place = placements.findLastIndex((placement) => placement.index <= index);
    const { index: first, creator, batch } = placements[place]!;
    return { placement: { index: first, creator, batch }, place, path: tree.path(place), header };
  }

  #placementAt(index: number): StoredPlacement {
    return this.#history.placementAt(index) ?? this.#missing(index);
  }

  #missing(index: number): never {
    const firstIndex = this.#history.kept.index;
    throw index < firstIndex ? new PrunedError(index, firstIndex) : damaged(`entry ${index}`);
  }

  #cached(placement: StoredPlacement): Uint8Array | undefined {
    const known = this.#cache.get(placement.index);
    const body = known ?? this.#history.bodyOf(placement);
    if (known !== undefined || body === undefined) return body;
    this.#cacheBytes += body.length;
    for (const [index, old] of this.#cache) {
      if (this.#cacheBytes <= CACHE_BYTES && this.#cache.size < CACHE_BATCHES) break;
      this.#cache.delete(index);
      this.#cacheBytes -= old.length;
    }
    this.#cache.set(placement.index, body);
    return body;
  }
}
