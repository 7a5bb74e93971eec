import { fromHex, type Hex } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";
import type { Placement } from "../ordering/block.ts";
import { batchId } from "../poset/batch.ts";
import { damaged, type Database, pack, unlessDamaged, unpack } from "./database.ts";
import type { History } from "./history.ts";
import { IDS_KEY } from "./meta.ts";
import { TagTable } from "./tag_table.ts";

/** The tags of this many batches make one record. A start hashes the placements that follow the last. */
const RUN_BATCHES = 1024;

/** Consecutive batches, from log index `from` up to `to`. */
interface Run {
  readonly from: number;
  to: number;
  readonly batches: { readonly tag: number; readonly count: number }[];
}

interface Place {
  readonly index: number;
  readonly count: number;
}

type Row = { id: unknown; position: number; count: number };

function tagOf(id: Hex): number {
  return parseInt(id.slice(0, 12), 16);
}

/** Keys sort as the ends of their runs do. */
function keyOf(to: number): string {
  return IDS_KEY + String(to).padStart(15, "0");
}

function writeRun(writer: Writer, { from, to, batches }: Run): void {
  writer.u48(from).u48(to).list(batches, ({ tag, count }) => writer.u48(tag).u32(count));
}

function readRun(reader: Reader): Run {
  return {
    from: reader.u48(),
    to: reader.u48(),
    batches: reader.list(RUN_BATCHES, () => ({ tag: reader.u48(), count: reader.u32() })),
  };
}

/**
 * Finds the batches of the duplicate window by id. Both answers decide the order, so both rest on
 * checked records: "no" on a table in memory that is built from them, and "yes" on the placement. The
 * table `recent` has no checksums, and only stands in for a placement that is damaged.
 */
export class RecentBatches {
  readonly #database: Database;
  readonly #history: History;
  /** From the start of an id to the last index of its batch. */
  #tags = new TagTable();
  #run: Run = { from: 0, to: 0, batches: [] };

  constructor(database: Database, history: History) {
    this.#database = database;
    this.#history = history;
  }

  /** Must come before the other methods. Records that are missing or damaged are made again. */
  load(): void {
    const { windowStart, kept, length } = this.#history;
    let next = Math.max(windowStart, kept.placement);
    const sql = "SELECT key, value FROM meta WHERE key > ? AND key < ? ORDER BY key";
    type Stored = { key: string; value: unknown };
    const records = this.#database.all<Stored>(sql, IDS_KEY, `${IDS_KEY}~`);
    this.#tags = new TagTable(records.length * RUN_BATCHES);
    this.#tags.floor = windowStart;
    for (const { key, value } of records) {
      const run = unlessDamaged(() => unpack(value, "recent batches", readRun));
      if (run === undefined || key !== keyOf(run.to) || run.to > length) {
        this.#database.run("DELETE FROM meta WHERE key = ?", key);
        continue;
      }
      this.#readPlacements(next, run.from);
      this.#storeRun();
      let end = run.from;
      for (const { tag, count } of run.batches) this.#tags.add(tag, (end += count) - 1);
      next = Math.max(next, run.to);
    }
    this.#readPlacements(next, length);
  }

  add(id: Hex, { index, batch: { count } }: Placement): void {
    this.#writeRow(id, { index, count });
    this.#remember(id, { index, count });
  }

  /** The latest place of a batch. */
  placeOf(id: Hex): Place | undefined {
    for (const last of this.#tags.find(tagOf(id))) {
      const placement = unlessDamaged(() => this.#history.placementAt(last));
      if (placement === undefined) {
        const row = this.#row(id);
        if (row === undefined || row.position + row.count - 1 !== last) {
          throw damaged(`the batch of entry ${last}`);
        }
        return { index: row.position, count: row.count };
      }
      const { index, batch, creator } = placement;
      if (batchId(batch, creator) === id) return { index, count: batch.count };
    }
    return undefined;
  }

  /** Follows a seal, which moves the window. */
  forgetOld(): void {
    const windowStart = this.#tags.floor = this.#history.windowStart;
    if (windowStart === 0) return;
    this.#database.run("DELETE FROM recent WHERE position + count <= ?", windowStart);
    this.#database.run("DELETE FROM meta WHERE key > ? AND key <= ?", IDS_KEY, keyOf(windowStart));
  }

  /** Whether `recent` lists a placement as it should. */
  lists({ index, batch, creator }: Placement): boolean {
    if (index + batch.count <= this.#history.windowStart) return true;
    const id = batchId(batch, creator);
    const row = this.#row(id);
    if (row?.count !== batch.count) return false;
    if (row.position <= index) return row.position === index;
    // A batch that left the window before the epoch's end may have been logged again.
    const later = unlessDamaged(() => this.#history.placementAt(row.position));
    return later?.index === row.position && batchId(later.batch, later.creator) === id;
  }

  /**
   * Writes `recent` anew, since one damaged key can hide other rows. Returns false, and writes nothing,
   * while a placement is damaged.
   */
  rewrite(): boolean {
    const { windowStart, kept, length } = this.#history;
    const from = Math.max(windowStart, kept.placement);
    let end = from;
    for (const { index, batch } of this.#placements(from, length)) end = index + batch.count;
    if (end < length) return false;
    this.#database.run("DELETE FROM recent");
    for (const { index, batch, creator } of this.#placements(from, length)) {
      this.#writeRow(batchId(batch, creator), { index, count: batch.count });
    }
    return true;
  }

  #row(id: Hex): Row | undefined {
    return this.#database.get<Row>("SELECT position, count FROM recent WHERE id = ?", fromHex(id));
  }

  #writeRow(id: Hex, { index, count }: Place): void {
    this.#database.run("REPLACE INTO recent VALUES (?, ?, ?)", fromHex(id), index, count);
  }

  #remember(id: Hex, { index, count }: Place, checked = true): void {
    const tag = tagOf(id);
    this.#tags.add(tag, index + count - 1);
    // What has no check gets none by being stored again: the next start reads its placement.
    if (!checked) return;
    if (index !== this.#run.to) {
      this.#storeRun();
      this.#run = { from: index, to: index, batches: [] };
    }
    this.#run.to += count;
    if (this.#run.batches.push({ tag, count }) === RUN_BATCHES) this.#storeRun();
  }

  #storeRun(): void {
    const run = this.#run;
    if (run.batches.length === 0) return;
    this.#database.run("REPLACE INTO meta VALUES (?, ?)", keyOf(run.to), pack(run, writeRun));
    this.#run = { from: run.to, to: run.to, batches: [] };
  }

  /** The placements of the entries from `from` up to `to`, as far as they are intact. */
  *#placements(from: number, to: number): Generator<Placement> {
    const history = this.#history;
    let next = from < to ? unlessDamaged(() => history.placementAt(from))?.index : undefined;
    while (next !== undefined && next < to) {
      const page = unlessDamaged(() => history.placements(next!, to, RUN_BATCHES)) ?? [];
      yield* page;
      const last = page.at(-1);
      next = last && last.index + last.batch.count;
    }
  }

  #readPlacements(next: number, to: number): void {
    while (next < to) {
      for (const { index, batch, creator } of this.#placements(next, to)) {
        this.#remember(batchId(batch, creator), { index, count: batch.count });
        next = index + batch.count;
      }
      if (next >= to) return;
      const sql = "SELECT * FROM recent WHERE position <= ?1 AND position + count > ?1";
      const [row, other] = this.#database.all<Row>(sql, next);
      if (!(row?.id instanceof Uint8Array) || other) throw damaged(`the batch of entry ${next}`);
      this.#remember(row.id.toHex(), { index: row.position, count: row.count }, false);
      next = row.position + row.count;
    }
  }
}
