import { MiB } from "../base/bytes.ts";
import { AlephError, PrunedError } from "../base/errors.ts";
import type { LoggedBatch } from "../contract/batches.ts";
import type { Status } from "../contract/status.ts";
import { type BlockHeader, placementHash, rootOf } from "../ordering/block.ts";
import { merklePath } from "../ordering/merkle.ts";
import type { Proof } from "../ordering/proof.ts";
import { damaged } from "../store/database.ts";
import type { History, StoredPlacement } from "../store/history.ts";

/** Readers that page through one batch, or follow the same end of the log, share its check. */
const CACHE_BYTES = 16 * MiB;
const CACHE_BATCHES = 1024;

/** Reads the stored log for clients. Whatever is missing is reported as pruned or damaged. */
export class LogReader {
  readonly #history: History;
  /** By first index, oldest first. */
  readonly #cache = new Map<number, Uint8Array>();
  #cacheBytes = 0;

  constructor(history: History) {
    this.#history = history;
  }

  get length(): number {
    return this.#history.length;
  }

  /** Needs no open database, so it also describes a store that has failed. */
  get extent(): Pick<Status, "firstIndex" | "logLength" | "logHash"> {
    const { kept, logHash } = this.#history;
    return { firstIndex: kept.index, logLength: this.length, logHash };
  }

  read(from: number, limit: { messages: number; bytes: number }): LoggedBatch[] {
    const batches: LoggedBatch[] = [];
    const end = Math.min(this.length, from + limit.messages);
    let header: BlockHeader | undefined;
    for (let next = from, bytes = 0; next < end && bytes < limit.bytes;) {
      try {
        const { placement, body } = this.#batchAt(next);
        const { index, creator, batch, block } = placement;
        if (header?.number !== block || index >= header.logLength) {
          header = this.#history.headerOf(placement);
        }
        batches.push({
          index,
          creator,
          epoch: header.epoch,
          level: header.level,
          block,
          batch,
          body,
        });
        next = index + batch.count;
        bytes += batch.size;
      } catch (error) {
        // The reader gets what is intact, and the error when it asks for more.
        if (batches.length === 0 || !(error instanceof AlephError)) throw error;
        break;
      }
    }
    return batches;
  }

  /** A proof for the batch of an entry, all but its signatures. */
  outline(index: number): Omit<Proof, "handovers" | "attestations"> {
    if (index >= this.length) {
      throw new AlephError(
        "not_found",
        `there is no entry ${index} yet; the log has ${this.length}`,
      );
    }
    const { placement, body } = this.#batchAt(index);
    const { index: first, creator, batch, block } = placement;
    const header = this.#history.headerOf(placement);
    const placements = this.#history.placementsOf(header);
    if (rootOf(placements) !== header.root) {
      this.#history.suspects.add({ block });
      throw damaged(`block ${block}`);
    }
    const place = placements.findIndex((other) => other.index === first);
    const path = merklePath(placements.map(placementHash), place);
    return { placement: { index: first, creator, batch }, body, place, path, header };
  }

  #batchAt(index: number): { placement: StoredPlacement; body: Uint8Array } {
    const firstIndex = this.#history.kept.index;
    const placement = this.#history.placementAt(index);
    const body = placement &&
      (index < firstIndex ? this.#history.bodyOf(placement) : this.#cached(placement));
    if (placement && body) return { placement, body };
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
