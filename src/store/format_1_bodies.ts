/** The bodies of format 1. Each has a row without a checksum, which holds the body itself if it is small. */
import { type Hex, KiB } from "../base/bytes.ts";
import { sha256 } from "../crypto/hash.ts";
import { type Batch, MAX_BATCH_BYTES } from "../poset/batch.ts";
import type { Location } from "./bodies.ts";
import type { Database } from "./database.ts";
import type { FileLength, Segments } from "./segments.ts";

const INLINE_BYTES = 16 * KiB;

/** Every column may be damaged. `key` is the row's id. */
export type Body = Location & { key: number; size: number; digest: Hex };

function isUpTo(value: unknown, limit: number): boolean {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) <= limit;
}

export class Format1Bodies {
  readonly #database: Database;
  readonly #segments: Segments;
  readonly #openEpoch: number;
  /** By epoch, where its file ends. */
  readonly #ends = new Map<number, number>();

  /** Only reads. */
  constructor(database: Database, segments: Segments, openEpoch: number) {
    this.#database = database;
    this.#segments = segments;
    this.#openEpoch = openEpoch;
    for (const { epoch, start, size } of this.#inFiles()) {
      this.#ends.set(epoch, Math.max(this.lengthOf(epoch), start + size));
    }
  }

  get files(): FileLength[] {
    return [...this.#ends].map(([epoch, length]) => ({ epoch, length }));
  }

  get openFile(): FileLength {
    return { epoch: this.#openEpoch, length: this.lengthOf(this.#openEpoch) };
  }

  lengthOf(epoch: number): number {
    return this.#ends.get(epoch) ?? 0;
  }

  /** Appends the small bodies to the files, and lists all bodies in a new table `moved`. */
  move(): void {
    const database = this.#database;
    database.run("CREATE TABLE moved (id INTEGER PRIMARY KEY, epoch, start, size, digest)");
    const note = ({ key, epoch, start, size, digest }: Body): void =>
      database.run("REPLACE INTO moved VALUES (?, ?, ?, ?, ?)", key, epoch, start, size, digest);
    for (const body of this.#inFiles()) note(body);
    for (const [row, sealed] of this.#rows("data NOT NULL OR start IS NULL")) {
      const { data, size } = row;
      const isWhole = data instanceof Uint8Array &&
        (data.length === size || sha256(data) === row.digest);
      if (!isWhole && !isUpTo(size, INLINE_BYTES)) continue;
      const bytes = isWhole ? data : new Uint8Array(size);
      // If the two disagree, the later epoch is pruned last.
      const epoch = isUpTo(row.epoch, this.#openEpoch) ? Math.max(row.epoch, sealed) : sealed;
      const start = this.lengthOf(epoch);
      this.#segments.append(epoch, start, bytes);
      this.#ends.set(epoch, start + bytes.length);
      note({ ...row, epoch, start, size: bytes.length });
    }
  }

  /** Where a batch's body lies, given its row of `moved`. A repair may write there. */
  placeOf(batch: Batch, row: Body | undefined): Location | undefined {
    if (typeof row?.start !== "number") return undefined;
    const place = { epoch: row.epoch, start: row.start };
    const isOwn = row.size === batch.size && row.digest === batch.digest;
    const fits = place.start + batch.size <= this.lengthOf(place.epoch);
    return isOwn || fits && this.#holds(place, batch) ? place : undefined;
  }

  /** Each comes with the epoch that the seals give to its id. */
  *#rows(condition: string): Generator<[Body & { data: unknown }, number], void> {
    const seals = this.#database.all<{ epoch: number; next: number }>(
      "SELECT epoch, next_body AS next FROM seals ORDER BY epoch",
    );
    const sql = `SELECT id AS key, * FROM bodies WHERE ${condition} ORDER BY id`;
    let i = 0;
    for (const row of this.#database.each<Body & { data: unknown }>(sql)) {
      while (i > 0 && row.key < seals[i - 1]!.next) i--;
      while (i < seals.length && row.key >= seals[i]!.next) i++;
      yield [row, Math.min(seals[i]?.epoch ?? Infinity, this.#openEpoch)];
    }
  }

  /** Those whose place follows on the one before, or holds the right bytes. */
  *#inFiles(): Generator<Body, void> {
    let before: Body | undefined;
    for (const [body, sealed] of this.#rows("start NOT NULL")) {
      const { epoch, start, size } = body;
      const isPlausible = isUpTo(epoch, this.#openEpoch) && isUpTo(size, MAX_BATCH_BYTES) &&
        size > INLINE_BYTES &&
        isUpTo(start, Number.MAX_SAFE_INTEGER);
      const follows = start === (before?.epoch === epoch ? before.start + before.size : 0);
      if (isPlausible && (follows && epoch === sealed || this.#holds(body, body))) yield body;
      before = body;
    }
  }

  #holds({ epoch, start }: Location, { size, digest }: Pick<Batch, "size" | "digest">): boolean {
    const bytes = this.#segments.read(epoch, start, size);
    return bytes !== undefined && sha256(bytes) === digest;
  }
}
