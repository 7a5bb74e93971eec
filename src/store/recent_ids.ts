/** The whole ids of the duplicate window, in runs like the placements, of which they are a second copy. */
import type { Hex } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";
import { HASH_LENGTH } from "../crypto/hash.ts";
import { type Database, pack, unlessDamaged, unpack } from "./database.ts";
import { RUN_PLACEMENTS } from "./placement_runs.ts";

/** A batch in the log. */
export interface Listed {
  readonly id: Hex;
  readonly index: number;
  readonly count: number;
}

function writeRun(writer: Writer, run: readonly Listed[]): void {
  writer.u48(run[0]!.index).list(run, ({ id, count }) => writer.hex(id).u32(count));
}

export function readListed(reader: Reader): Listed[] {
  let next = reader.u48();
  return reader.list(RUN_PLACEMENTS, () => {
    const listed = { id: reader.hex(HASH_LENGTH), index: next, count: reader.u32() };
    next += listed.count;
    return listed;
  });
}

export class RecentIds {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Stores consecutive batches. */
  put(batches: readonly Listed[]): void {
    for (let i = 0; i < batches.length; i += RUN_PLACEMENTS) {
      const run = batches.slice(i, i + RUN_PLACEMENTS);
      this.#database.run("REPLACE INTO recent VALUES (?, ?)", run[0]!.index, pack(run, writeRun));
    }
  }

  /** The batch that holds a log entry, and those after it in its run. None if they are damaged. */
  from(index: number): Listed[] {
    const sql = "SELECT record FROM recent WHERE position <= ? ORDER BY position DESC LIMIT 1";
    const row = this.#database.get<{ record: unknown }>(sql, index);
    const run = row && unlessDamaged(() => unpack(row.record, "recent batches", readListed));
    const place = run?.findIndex((batch) => batch.index + batch.count > index) ?? -1;
    return place >= 0 && run![place]!.index <= index ? run!.slice(place) : [];
  }

  /** Deletes the runs that start from `from` up to `to`. */
  delete(from: number, to: number): void {
    this.#database.run("DELETE FROM recent WHERE position >= ? AND position < ?", from, to);
  }

  /** Deletes the runs before the one that holds this entry. */
  deleteBefore(index: number): void {
    const sql = `DELETE FROM recent
      WHERE position < (SELECT max(position) FROM recent WHERE position <= ?)`;
    this.#database.run(sql, index);
  }
}
