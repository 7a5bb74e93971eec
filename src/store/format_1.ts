/**
 * Rewrites the tables of format 1, which has a row for each body and each placement. What was damaged
 * stays a hole, which the member then fetches. No unchecked column gets a checksum on trust.
 */
import type { Hex } from "../base/bytes.ts";
import { HASH_LENGTH } from "../crypto/hash.ts";
import { endOf, readBlockHeader, readPlacement } from "../ordering/block.ts";
import type { Seal } from "../ordering/seal.ts";
import { type Batch, batchId, readBatch } from "../poset/batch.ts";
import { batchesOf, MAX_HEADER_BYTES } from "../poset/header.ts";
import { listed } from "./batch_finder.ts";
import { bodiesEndIn } from "./bodies.ts";
import { damaged, type Database, unlessDamaged, unpack } from "./database.ts";
import { type Body, Format1Bodies } from "./format_1_bodies.ts";
import { sealOf, type SealRow } from "./history.ts";
import { IdIndex, type Span, tagOf } from "./id_index.ts";
import type { Owner } from "./identity.ts";
import { putUnit } from "./open_epoch.ts";
import { putAccepted } from "./outbox_rows.ts";
import { PlacementRuns, RUN_PLACEMENTS, type StoredPlacement } from "./placement_runs.ts";
import { RecentIds } from "./recent_ids.ts";
import { TABLES_OF_FORMAT_2 } from "./schema.ts";
import type { Segments } from "./segments.ts";

const REPLACED = ["units", "outbox", "placements", "recent"];

export class Format1 {
  readonly lastSeal: Seal | undefined;
  readonly bodies: Format1Bodies;
  readonly #database: Database;
  readonly #key: Hex;
  readonly #windowStart: number;

  /** Only reads. */
  constructor(database: Database, segments: Segments, { network, publicKey }: Owner) {
    this.#key = publicKey;
    this.#database = database;
    const row = database.get<SealRow>("SELECT * FROM seals ORDER BY epoch DESC LIMIT 1");
    this.lastSeal = row && sealOf(row);
    const { epoch = -1, logLength = 0 } = this.lastSeal?.header ?? {};
    this.#windowStart = logLength - network.duplicateWindow;
    this.bodies = new Format1Bodies(database, segments, epoch + 1);
  }

  /** The caller syncs the files, and then commits. */
  convert(): void {
    const database = this.#database;
    for (const table of REPLACED) database.run(`ALTER TABLE ${table} RENAME TO old_${table}`);
    for (const sql of TABLES_OF_FORMAT_2) database.run(sql);
    this.bodies.move();
    this.#convertOpenEpoch();
    this.#convertPlacements();
    for (const table of [...REPLACED.map((name) => `old_${name}`), "bodies", "moved"]) {
      database.run(`DROP TABLE ${table}`);
    }
    this.#convertSeals();
    database.run("DELETE FROM meta WHERE key LIKE 'ids %'");
    const { epoch, length } = this.bodies.openFile;
    bodiesEndIn(database).set({ epoch, start: length });
  }

  /** Their totals now give the lengths of the files. */
  #convertSeals(): void {
    const database = this.#database;
    database.run("ALTER TABLE seals DROP COLUMN next_body");
    for (let epoch = 0, total = 0; epoch < this.bodies.openFile.epoch; epoch++) {
      total += this.bodies.lengthOf(epoch);
      database.run("UPDATE seals SET total_bytes = ? WHERE epoch = ?", total, epoch);
    }
  }

  #convertOpenEpoch(): void {
    const database = this.#database;
    const { epoch } = this.bodies.openFile;
    const rows = database.all<Body>("SELECT * FROM moved WHERE epoch = ?", epoch);
    const bodies = new Map(rows.map((body) => [body.digest, body]));
    const startOf = (batch: Batch): number => {
      const place = this.bodies.placeOf(batch, bodies.get(batch.digest));
      if (place === undefined) throw damaged(`the list of the batches of epoch ${epoch}`);
      return place.start;
    };
    const units = "SELECT position AS key, header FROM old_units ORDER BY position";
    for (const row of database.each<{ key: number; header: unknown }>(units)) {
      const header = unpack(row.header, "a unit", (reader) => reader.blob(MAX_HEADER_BYTES));
      putUnit(database, row.key, { header, starts: batchesOf(header).map(startOf) });
    }
    // Only the order of these rows matters, so their keys are not relied on.
    database.all<{ batch: unknown }>("SELECT batch FROM old_outbox ORDER BY position")
      .forEach((row, position) => {
        const batch = unpack(row.batch, "an accepted batch", readBatch);
        const id = batchId(batch, this.#key);
        putAccepted(database, position, [{ id, batch, start: startOf(batch) }]);
      });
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
      FROM old_placements LEFT JOIN moved ON moved.id = body ORDER BY position`;
    let run: StoredPlacement[] = [];
    let span: Span & { block: number } | undefined;
    for (const row of this.#database.each<Body & { block: number; record: unknown }>(sql)) {
      const placement = unlessDamaged(() => unpack(row.record, "a batch", readPlacement));
      const { key, block } = row;
      if (span?.block !== block) span = { block, ...this.#spanOf(block) };
      if (placement?.index !== key || key < span.from || key >= span.to) continue;
      const last = run.at(-1);
      if (last && (last.block !== block || endOf(last) !== key || run.length === RUN_PLACEMENTS)) {
        yield run;
        run = [];
      }
      run.push({ ...placement, block, body: this.bodies.placeOf(placement.batch, row) });
    }
    if (run.length > 0) yield run;
  }

  /** The entries that a block may hold, as far as the intact headers tell. */
  #spanOf(block: number): Span {
    const [before, own] = [block - 1, block].map((number) =>
      this.#database.get<{ header: unknown }>("SELECT header FROM blocks WHERE number = ?", number)
    );
    if (own === undefined || !Number.isInteger(block) || block < 0) return { from: 0, to: 0 };
    const [from = 0, to = Infinity] = [before, own].map((row) =>
      unlessDamaged(() => unpack(row?.header, "a block", readBlockHeader).logLength)
    );
    return { from, to };
  }

  /** A member cannot order while it lacks an id of the duplicate window. */
  #keepIdsOfDamaged(recent: RecentIds, from: number, to: number): void {
    if (from >= to || to <= this.#windowStart) return;
    const sql = "SELECT * FROM old_recent WHERE position >= ? AND position + count <= ?";
    type Recent = { id: unknown; position: number; count: number };
    for (const { id, position, count } of this.#database.all<Recent>(sql, from, to)) {
      const isId = id instanceof Uint8Array && id.length === HASH_LENGTH;
      if (isId && Number.isInteger(position) && Number.isInteger(count) && count > 0) {
        recent.put([{ id: id.toHex(), index: position, count }]);
      }
    }
  }
}
