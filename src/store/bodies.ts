import { type Hex, KiB } from "../base/bytes.ts";
import { sha256 } from "../crypto/hash.ts";
import { type Batch, MAX_BATCH_BYTES } from "../poset/batch.ts";
import { damaged, type Database } from "./database.ts";
import type { Segments } from "./segments.ts";

/** Up to this size a body is a row's value, so that a light load needs one sync and not two. */
const INLINE_BYTES = 16 * KiB;

interface Row {
  readonly epoch: number;
  readonly size: number;
  readonly start: number | null;
  readonly data: Uint8Array | null;
}

type Listed = Omit<Row, "data"> & { readonly id: number; readonly digest: Hex };

/** Batch bodies, each written once an epoch, and checked against its digest whenever it is read. */
export class Bodies {
  readonly #database: Database;
  readonly #segments: Segments;
  /** The current epoch's, by digest. */
  readonly #ids = new Map<Hex, number>();
  #epoch: number;
  #nextId: number;
  #segmentLength = 0;
  #epochBytes = 0;

  /** The current epoch's bodies have the ids from `firstId` on. */
  constructor(database: Database, segments: Segments, epoch: number, firstId: number) {
    this.#database = database;
    this.#segments = segments;
    this.#epoch = epoch;
    this.#nextId = firstId;
    const sql = "SELECT id, epoch, digest, size, start FROM bodies WHERE id >= ? ORDER BY id";
    for (const { id, digest, size, start, epoch: of } of database.all<Listed>(sql, firstId)) {
      // These rows say where the file is cut at a start, so they must fit together exactly.
      const place = size > INLINE_BYTES ? this.#segmentLength : null;
      if (id !== this.#nextId || of !== epoch || start !== place) {
        throw damaged(`the list of the batches of epoch ${epoch}`);
      }
      this.#ids.set(digest, id);
      this.#nextId = id + 1;
      this.#epochBytes += size;
      if (start !== null) this.#segmentLength = start + size;
    }
  }

  get nextId(): number {
    return this.#nextId;
  }

  get epochBytes(): number {
    return this.#epochBytes;
  }

  get epoch(): number {
    return this.#epoch;
  }

  /** The length of the current epoch's file, without its padding. */
  get segmentLength(): number {
    return this.#segmentLength;
  }

  /** By epoch, how long its file must be. Reads every row. */
  segmentLengths(): { epoch: number; length: number }[] {
    return this.#database.all(
      "SELECT epoch, max(start + size) AS length FROM bodies WHERE start IS NOT NULL GROUP BY epoch",
    );
  }

  idOf(digest: Hex): number | undefined {
    return this.#ids.get(digest);
  }

  put(digest: Hex, body: Uint8Array): void {
    if (this.#ids.has(digest)) return;
    const start = body.length > INLINE_BYTES ? this.#segmentLength : null;
    if (start !== null) {
      this.#segments.append(this.#epoch, start, body);
      this.#segmentLength += body.length;
    }
    const row = [
      this.#nextId,
      this.#epoch,
      digest,
      body.length,
      start,
      start === null ? body : null,
    ];
    this.#database.run("INSERT INTO bodies VALUES (?, ?, ?, ?, ?, ?)", ...row);
    this.#ids.set(digest, this.#nextId++);
    this.#epochBytes += body.length;
  }

  /** Nothing if it is pruned. Throws if it is damaged. */
  get(id: number, digest: Hex): Uint8Array | undefined {
    const row = this.#database.get<Row>(
      "SELECT epoch, size, start, data FROM bodies WHERE id = ?",
      id,
    );
    if (row === undefined) return undefined;
    const plausible = row.start !== null && row.start >= 0 && row.size > 0 &&
      row.size <= MAX_BATCH_BYTES;
    const body = plausible ? this.#segments.read(row.epoch, row.start!, row.size) : row.data;
    if (body instanceof Uint8Array && sha256(body) === digest) return body;
    throw damaged(`a batch of messages of epoch ${row.epoch}`);
  }

  /**
   * Replaces a damaged body of an epoch, and returns its id. It goes to its old place if its row is
   * intact. Otherwise that place may be another body's, so it is stored as a new body.
   */
  restore(id: number | null, epoch: number, { digest, size }: Batch, body: Uint8Array): number {
    const database = this.#database;
    const row = database.get<Listed>(
      "SELECT id, epoch, digest, size, start FROM bodies WHERE id = ?",
      id,
    );
    if (row?.digest === digest && row.size === size && row.epoch === epoch) {
      if (size <= INLINE_BYTES) {
        database.run("UPDATE bodies SET start = NULL, data = ? WHERE id = ?", body, row.id);
        return row.id;
      }
      if (row.start === this.#endBefore(row)) {
        this.#segments.overwrite(epoch, row.start, body);
        return row.id;
      }
    }
    this.#ids.delete(digest);
    this.put(digest, body);
    return this.#ids.get(digest)!;
  }

  beginEpoch(epoch: number): void {
    this.#epoch = epoch;
    this.#ids.clear();
    this.#segmentLength = this.#epochBytes = 0;
  }

  /** Removes the files of pruned epochs, and what was appended but never committed. */
  trimFiles(firstEpoch: number, dropUncommitted: boolean): void {
    for (const epoch of this.#segments.epochs()) {
      if (epoch < firstEpoch || epoch > this.#epoch) this.#segments.cut(epoch, 0);
      else if (epoch === this.#epoch && dropUncommitted) {
        this.#segments.cut(epoch, this.#segmentLength);
      }
    }
  }

  /** Where the body before this one ends in their file. */
  #endBefore({ id, epoch }: Listed): number {
    const before = this.#database.get<{ epoch: number; end: number }>(
      "SELECT epoch, start + size AS end FROM bodies " +
        "WHERE id < ? AND (start IS NOT NULL OR epoch <> ?) ORDER BY id DESC LIMIT 1",
      id,
      epoch,
    );
    return before?.epoch === epoch ? before.end : 0;
  }
}
