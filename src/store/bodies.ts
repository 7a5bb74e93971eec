import { type Hex, KiB } from "../base/bytes.ts";
import { sha256 } from "../crypto/hash.ts";
import { MAX_BATCH_BYTES } from "../poset/batch.ts";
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
    type Listed = Row & { id: number; digest: Hex };
    const sql = "SELECT id, digest, size, start FROM bodies WHERE id >= ? ORDER BY id";
    for (const { id, digest, size, start } of database.all<Listed>(sql, firstId)) {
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
}
