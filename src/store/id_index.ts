/** Finds batches by id in the whole log, with writes that only append. */
import type { Hex } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";
import { type Database, pack, unlessDamaged, unpack } from "./database.ts";

/** The tags of this many consecutive batches are stored at once, split into buckets by their value. */
const PART_BATCHES = 16_384;
const BUCKETS = 32;
/** The column has no checksum, and damage can give it any type. */
const PART_ENDS = "FROM ids WHERE bucket = 0 AND typeof(log_length) = 'integer'";

/** The entries from `from` up to `to`. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

/** Batches of a span: pairs of a tag and the batch's last index. */
export interface Tags extends Span {
  readonly pairs: readonly number[];
}

interface Bucket extends Tags {
  readonly bucket: number;
}

/** The first 48 bits of an id. */
export function tagOf(id: Hex): number {
  let tag = 0;
  // `parseInt` leaves compiled code, and this runs twice for each batch.
  for (let i = 0; i < 12; i++) {
    const code = id.charCodeAt(i);
    tag = 16 * tag + (code & 15) + 9 * (code >> 6);
  }
  return tag;
}

function writeBucket(writer: Writer, { from, to, bucket, pairs }: Bucket): void {
  writer.u48(from).u48(to).u8(bucket).list(pairs, (value) => writer.u48(value));
}

export function readBucket(reader: Reader): Bucket {
  return {
    from: reader.u48(),
    to: reader.u48(),
    bucket: reader.u8(),
    pairs: reader.list(2 * PART_BATCHES, () => reader.u48()),
  };
}

/** A part that is missing or damaged is left out, so that its span shows as a gap. */
export class IdIndex {
  readonly #database: Database;
  /** The part that is not stored yet. */
  #open = { from: 0, to: 0, pairs: [] as number[] };

  constructor(database: Database) {
    this.#database = database;
  }

  /** The log's length after the newest stored part. */
  get storedTo(): number {
    const sql = `SELECT max(log_length) AS length ${PART_ENDS}`;
    return this.#database.get<{ length: number | null }>(sql)!.length ?? 0;
  }

  /** At most how many batches follow an index, if no part is missing. */
  batchesAfter(index: number): number {
    const sql = `SELECT count(*) AS parts ${PART_ENDS} AND log_length > ?`;
    return (this.#database.get<{ parts: number }>(sql, index)!.parts + 1) * PART_BATCHES;
  }

  add(tag: number, index: number, count: number): void {
    if (index !== this.#open.to) this.#store(index);
    this.#open.to += count;
    if (this.#open.pairs.push(tag, index + count - 1) === 2 * PART_BATCHES) {
      this.#store(index + count);
    }
  }

  /** The stored parts that end in this span, oldest first. A damaged one is deleted. */
  *parts({ from, to }: Span): Generator<Tags, void> {
    const sql = `SELECT log_length AS length ${PART_ENDS} AND log_length > ?`;
    for (const { length } of this.#database.all<{ length: number }>(`${sql} ORDER BY 1`, from)) {
      const buckets = Array.from({ length: BUCKETS }, (_, i) => this.#bucket(i, length));
      const first = buckets[0];
      const fits = (bucket: Tags | undefined): boolean =>
        bucket?.to === length && bucket.from === first?.from;
      if (length <= to && buckets.every(fits)) {
        yield { ...first!, pairs: buckets.flatMap((bucket) => bucket!.pairs) };
      } else this.#delete("log_length = ?", length);
    }
  }

  /** Goes on after a stored part. */
  skipTo(index: number): void {
    this.#store(index);
  }

  /** Of each part, newest first, those batches that may have this tag. Parts from `end` on are left out. */
  *candidates(tag: number, end: number): Generator<Tags, void> {
    const open = this.#open;
    if (open.from < end) yield open;
    const sql = `SELECT min(log_length) AS length ${PART_ENDS} AND log_length >= ?`;
    let to = this.#database.get<{ length: number | null }>(sql, end)!.length ?? end;
    for (let part; to > 0 && (part = this.#bucket(tag % BUCKETS, to)); to = part.from) yield part;
  }

  deleteUpTo(length: number): void {
    this.#delete("log_length <= ?", length);
  }

  /** Of the newest part that ends by `to`. A damaged one holds no span. */
  #bucket(bucket: number, to: number): Tags | undefined {
    const sql = `SELECT log_length AS length, record FROM ids WHERE bucket = ? AND log_length <= ?
      ORDER BY log_length DESC LIMIT 1`;
    const row = this.#database.get<{ length: number; record: unknown }>(sql, bucket, to);
    if (row === undefined || !(row.length <= to)) return undefined;
    const found = unlessDamaged(() => unpack(row.record, "ids", readBucket));
    if (found?.bucket === bucket && found.to === row.length) return found;
    return { from: row.length - 1, to: row.length - 1, pairs: [] };
  }

  #delete(condition: string, length: number): void {
    for (let bucket = 0; bucket < BUCKETS; bucket++) {
      this.#database.run(`DELETE FROM ids WHERE bucket = ? AND ${condition}`, bucket, length);
    }
  }

  #store(next: number): void {
    const { from, to, pairs } = this.#open;
    this.#open = { from: next, to: next, pairs: [] };
    if (pairs.length === 0) return;
    const buckets = Array.from({ length: BUCKETS }, (): number[] => []);
    for (let i = 0; i < pairs.length; i += 2) {
      buckets[pairs[i]! % BUCKETS]!.push(pairs[i]!, pairs[i + 1]!);
    }
    buckets.forEach((pairs, bucket) => {
      const record = pack({ from, to, bucket, pairs }, writeBucket);
      this.#database.run("REPLACE INTO ids VALUES (?, ?, ?)", bucket, to, record);
    });
  }
}
