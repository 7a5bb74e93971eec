/**
 * Rewrites the tables of format 1, which has a row for each body and each placement, and keeps small
 * bodies in their rows. A damaged body or placement stays a hole, which the member then fetches.
 */
import { type Hex, KiB } from "../base/bytes.ts";
import { HASH_LENGTH } from "../crypto/hash.ts";
import { readPlacement } from "../ordering/block.ts";
import { type Batch, batchId, MAX_BATCH_BYTES, readBatch } from "../poset/batch.ts";
import { batchesOf, MAX_HEADER_BYTES } from "../poset/header.ts";
import { listed } from "./batch_finder.ts";
import { bodiesEndIn } from "./bodies.ts";
import { damaged, type Database, unlessDamaged, unpack } from "./database.ts";
import { IdIndex, tagOf } from "./id_index.ts";
import type { Owner } from "./identity.ts";
import { putAccepted, putUnit } from "./open_epoch.ts";
import { endOf, PlacementRuns, RUN_PLACEMENTS, type StoredPlacement } from "./placement_runs.ts";
import { RecentIds } from "./recent_ids.ts";
import { TABLES_OF_FORMAT_2 } from "./schema.ts";
import type { Segments } from "./segments.ts";

const INLINE_BYTES = 16 * KiB;
const PAGE_ROWS = 1024;
const REPLACED = ["units", "outbox", "placements", "recent"];

/** Every column may be damaged. `key` is the row's id. */
type Row = { key: number };
type Body = Row & { epoch: number; size: number; start: number; digest: Hex; data: unknown };

export class Format1 {
  readonly #database: Database;
  readonly #key: Hex;
  readonly #openEpoch: number;
  readonly #windowStart: number;
  /** By epoch, where its file ends. */
  readonly #ends = new Map<number, number>();

  constructor(database: Database, { network, publicKey }: Owner) {
    this.#key = publicKey;
    this.#database = database;
    const sql = "SELECT epoch, log_length AS length FROM seals ORDER BY epoch DESC LIMIT 1";
    const { epoch = -1, length = 0 } = database.get<{ epoch: number; length: number }>(sql) ?? {};
    this.#openEpoch = epoch + 1;
    this.#windowStart = length - network.duplicateWindow;
    for (const { epoch, start, size } of this.#bodiesInFiles()) {
      this.#ends.set(epoch, Math.max(this.#ends.get(epoch) ?? 0, start + size));
    }
  }

  get openFile(): { epoch: number; length: number } {
    return { epoch: this.#openEpoch, length: this.#ends.get(this.#openEpoch) ?? 0 };
  }

  /** The caller syncs the files, and then commits. */
  convert(segments: Segments): void {
    const database = this.#database;
    for (const table of REPLACED) database.run(`ALTER TABLE ${table} RENAME TO old_${table}`);
    for (const sql of TABLES_OF_FORMAT_2) database.run(sql);
    database.run("CREATE TABLE moved (id INTEGER PRIMARY KEY, epoch, start, size, digest)");
    this.#moveBodies(segments);
    this.#convertOpenEpoch();
    this.#convertPlacements();
    for (const table of [...REPLACED.map((name) => `old_${name}`), "bodies", "moved"]) {
      database.run(`DROP TABLE ${table}`);
    }
    database.run("ALTER TABLE seals DROP COLUMN next_body");
    database.run("DELETE FROM meta WHERE key LIKE 'ids %'");
    bodiesEndIn(database).set({ epoch: this.#openEpoch, start: this.openFile.length });
  }

  /** The rows of a query, by its column `key`. */
  *#rows<T extends Row>(query: string): Generator<T, void> {
    const sql = `SELECT * FROM (${query}) WHERE key > ? ORDER BY key LIMIT ${PAGE_ROWS}`;
    for (let last = -1;;) {
      const page = this.#database.all<T>(sql, last).filter(({ key }) => key > last);
      if (page.length === 0) return;
      yield* page;
      last = page.at(-1)!.key;
    }
  }

  #isPlausible({ epoch, size }: Body): boolean {
    return Number.isInteger(epoch) && epoch >= 0 && epoch <= this.#openEpoch &&
      Number.isInteger(size) && size > 0 && size <= MAX_BATCH_BYTES;
  }

  /** Those that follow on the one before, since a repair would write to their place. */
  *#bodiesInFiles(): Generator<Body, void> {
    const sql = `SELECT id AS key, epoch, size, start, digest FROM bodies WHERE start NOT NULL`;
    let before: Body | undefined;
    for (const body of this.#rows<Body>(sql)) {
      const start = before?.epoch === body.epoch ? before.start + before.size : 0;
      if (body.start === start && this.#isPlausible(body)) yield body;
      before = body;
    }
  }

  #moveBodies(segments: Segments): void {
    const note = ({ key, epoch, start, size, digest }: Body): void =>
      this.#database.run(
        "INSERT INTO moved VALUES (?, ?, ?, ?, ?)",
        key,
        epoch,
        start,
        size,
        digest,
      );
    for (const body of this.#bodiesInFiles()) note(body);
    for (const body of this.#rows<Body>("SELECT id AS key, * FROM bodies WHERE start IS NULL")) {
      const { epoch, size, data } = body;
      if (!this.#isPlausible(body) || size > INLINE_BYTES) continue;
      const start = this.#ends.get(epoch) ?? 0;
      const fits = data instanceof Uint8Array && data.length === size;
      segments.append(epoch, start, fits ? data : new Uint8Array(size));
      this.#ends.set(epoch, start + size);
      note({ ...body, start });
    }
  }

  #convertOpenEpoch(): void {
    const database = this.#database;
    const sql = "SELECT digest, start FROM moved WHERE epoch = ?";
    const starts = new Map(
      database.all<Body>(sql, this.#openEpoch).map((b) => [b.digest, b.start]),
    );
    const startOf = ({ digest }: Batch): number => {
      const start = starts.get(digest);
      if (start === undefined) throw damaged(`the list of the batches of epoch ${this.#openEpoch}`);
      return start;
    };
    type Unit = Row & { header: unknown };
    for (const row of this.#rows<Unit>("SELECT position AS key, header FROM old_units")) {
      const header = unpack(row.header, "a unit", (reader) => reader.blob(MAX_HEADER_BYTES));
      putUnit(database, row.key, { header, starts: batchesOf(header).map(startOf) });
    }
    type Accepted = Row & { batch: unknown };
    for (const row of this.#rows<Accepted>("SELECT position AS key, batch FROM old_outbox")) {
      const batch = unpack(row.batch, "an accepted batch", readBatch);
      putAccepted(database, row.key, {
        id: batchId(batch, this.#key),
        batch,
        start: startOf(batch),
      });
    }
  }

  #convertPlacements(): void {
    const database = this.#database;
    const [runs, recent] = [new PlacementRuns(database), new RecentIds(database)];
    const index = new IdIndex(database);
    let next = 0;
    for (const run of this.#runs()) {
      this.#keepIdsOfDamaged(recent, next, run[0]!.index);
      next = endOf(run.at(-1)!);
      runs.put(run);
      const batches = run.map((placement) => listed(placement));
      for (const batch of batches) index.add(tagOf(batch.id), batch.index, batch.count);
      if (next > this.#windowStart) recent.put(batches);
    }
  }

  *#runs(): Generator<StoredPlacement[], void> {
    const sql = `SELECT position AS key, block, record, epoch, start, size, digest
      FROM old_placements LEFT JOIN moved ON moved.id = body`;
    let run: StoredPlacement[] = [];
    for (const row of this.#rows<Body & { block: number; record: unknown }>(sql)) {
      const placement = unlessDamaged(() => unpack(row.record, "a batch", readPlacement));
      const { key, block, epoch, start, size, digest } = row;
      if (placement?.index !== key || !Number.isInteger(block) || block < 0) continue;
      const last = run.at(-1);
      if (last && (last.block !== block || endOf(last) !== key || run.length === RUN_PLACEMENTS)) {
        yield run;
        run = [];
      }
      const isOwn = size === placement.batch.size && digest === placement.batch.digest;
      run.push({ ...placement, block, body: isOwn ? { epoch, start } : undefined });
    }
    if (run.length > 0) yield run;
  }

  /** A member cannot order while it lacks an id of the duplicate window. */
  #keepIdsOfDamaged(recent: RecentIds, from: number, to: number): void {
    if (from >= to || to <= this.#windowStart) return;
    const sql = "SELECT * FROM old_recent WHERE position >= ? AND position + count <= ?";
    type Recent = { id: unknown; position: number; count: number };
    for (const { id, position, count } of this.#database.all<Recent>(sql, from, to)) {
      const isId = id instanceof Uint8Array && id.length === HASH_LENGTH;
      if (isId && count > 0) recent.put([{ id: id.toHex(), index: position, count }]);
    }
  }
}
