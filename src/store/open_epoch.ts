/** The units and accepted batches that a member starts from. Each names the places of its bodies. */
import type { Hex } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";
import { invariant } from "../base/errors.ts";
import type { Saved } from "../engine/archive.ts";
import type { Batch } from "../poset/batch.ts";
import { batchesOf, MAX_HEADER_BYTES, MAX_UNIT_BATCHES } from "../poset/header.ts";
import type { Bodies } from "./bodies.ts";
import { damaged, type Database, pack, unpack } from "./database.ts";
import { OutboxRows } from "./outbox_rows.ts";

export interface StoredUnit {
  readonly header: Uint8Array;
  readonly starts: readonly number[];
}

type Row = { position: number; record: unknown };

export function putUnit(database: Database, position: number, unit: StoredUnit): void {
  const write = (writer: Writer, { header, starts }: StoredUnit): Writer =>
    writer.blob(header).list(starts, (start) => writer.u48(start));
  database.run("INSERT INTO units VALUES (?, ?)", position, pack(unit, write));
}

export function readUnit(reader: Reader): StoredUnit {
  return {
    header: reader.blob(MAX_HEADER_BYTES),
    starts: reader.list(MAX_UNIT_BATCHES, () => reader.u48()),
  };
}

export class OpenEpoch {
  readonly #database: Database;
  readonly #bodies: Bodies;
  readonly #outbox: OutboxRows;
  #units = 0;

  constructor(database: Database, bodies: Bodies) {
    this.#database = database;
    this.#bodies = bodies;
    this.#outbox = new OutboxRows(database);
  }

  /** Must come before any write. Throws if anything is damaged or missing. */
  load(): Pick<Saved, "units" | "outbox"> {
    const bodies = this.#bodies;
    const rows = this.#database.all<Row>("SELECT * FROM units ORDER BY position");
    const units = rows.map(({ position, record }, i) => {
      if (position !== i + 1) throw damaged("the list of units");
      const { header, starts } = unpack(record, "a unit", readUnit);
      if (starts.length > 0) {
        batchesOf(header).forEach((batch, i) => bodies.load(batch, starts[i]!));
      }
      return header;
    });
    this.#units = units.length;
    const outbox = this.#outbox.load().map(({ batch, start }) => {
      bodies.load(batch, start);
      return { batch, body: bodies.find(batch.digest)! };
    });
    return { units, outbox };
  }

  addUnit(header: Uint8Array, batches: readonly Batch[]): void {
    const starts = batches.map((batch) => this.#startOf(batch));
    putUnit(this.#database, ++this.#units, { header, starts });
  }

  dropUnits(): void {
    this.#database.run("DELETE FROM units");
    this.#units = 0;
  }

  /** A batch that is accepted again, in a new epoch, keeps its turn. */
  accept(id: Hex, batch: Batch): void {
    this.#outbox.put({ id, batch, start: this.#startOf(batch) });
  }

  retire(id: Hex): void {
    this.#outbox.delete(id);
  }

  /** Whether the outbox has changed since the last commit. */
  get dirty(): boolean {
    return this.#outbox.dirty;
  }

  /** Comes before each commit. */
  endCommit(): void {
    this.#outbox.write();
  }

  #startOf({ digest }: Batch): number {
    const start = this.#bodies.startOf(digest);
    invariant(start !== undefined, "a body is stored before what names it");
    return start;
  }
}
