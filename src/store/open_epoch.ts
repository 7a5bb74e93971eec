/** The units and accepted batches that a member starts from. Each names the places of its bodies. */
import type { Hex } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";
import { invariant } from "../base/errors.ts";
import { HASH_LENGTH } from "../crypto/hash.ts";
import type { Saved } from "../engine/archive.ts";
import { type Batch, readBatch, writeBatch } from "../poset/batch.ts";
import { batchesOf, MAX_HEADER_BYTES, MAX_UNIT_BATCHES } from "../poset/header.ts";
import type { Bodies } from "./bodies.ts";
import { damaged, type Database, pack, unpack } from "./database.ts";

export interface StoredUnit {
  readonly header: Uint8Array;
  readonly starts: readonly number[];
}

export interface Accepted {
  readonly id: Hex;
  readonly batch: Batch;
  readonly start: number;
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

export function putAccepted(database: Database, position: number, accepted: Accepted): void {
  const write = (writer: Writer, { id, batch, start }: Accepted): void =>
    writeBatch(writer.hex(id).u48(start), batch);
  database.run("REPLACE INTO outbox VALUES (?, ?)", position, pack(accepted, write));
}

export function readAccepted(reader: Reader): Accepted {
  return { id: reader.hex(HASH_LENGTH), start: reader.u48(), batch: readBatch(reader) };
}

export class OpenEpoch {
  readonly #database: Database;
  readonly #bodies: Bodies;
  readonly #outboxRows = new Map<Hex, number>();
  /** The rows of `outbox` that the next commit deletes. */
  #retired: number[] = [];
  #nextOutboxRow = 0;
  #units = 0;

  constructor(database: Database, bodies: Bodies) {
    this.#database = database;
    this.#bodies = bodies;
  }

  /** Must come before any write. Throws if anything is damaged or missing. */
  load(): Pick<Saved, "units" | "outbox"> {
    const bodies = this.#bodies;
    const rowsOf = (table: string): Row[] =>
      this.#database.all<Row>(`SELECT * FROM ${table} ORDER BY position`);
    const units = rowsOf("units").map(({ position, record }, i) => {
      if (position !== i + 1) throw damaged("the list of units");
      const { header, starts } = unpack(record, "a unit", readUnit);
      if (starts.length > 0) {
        batchesOf(header).forEach((batch, i) => bodies.load(batch, starts[i]!));
      }
      return header;
    });
    this.#units = units.length;
    const outbox = rowsOf("outbox").map(({ position, record }) => {
      const { id, batch, start } = unpack(record, "an accepted batch", readAccepted);
      this.#outboxRows.set(id, position);
      this.#nextOutboxRow = position + 1;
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
    const position = this.#outboxRows.get(id) ?? this.#nextOutboxRow++;
    this.#outboxRows.set(id, position);
    putAccepted(this.#database, position, { id, batch, start: this.#startOf(batch) });
  }

  retire(id: Hex): void {
    const position = this.#outboxRows.get(id);
    if (position === undefined) throw damaged("an accepted batch");
    this.#outboxRows.delete(id);
    this.#retired.push(position);
  }

  /** Comes before each commit. Batches mostly leave in the order in which they came. */
  endCommit(): void {
    const retired = this.#retired.splice(0);
    for (let from = 0, to = 1; from < retired.length; to++) {
      if (retired[to] === retired[to - 1]! + 1) continue;
      const sql = "DELETE FROM outbox WHERE position BETWEEN ? AND ?";
      this.#database.run(sql, retired[from]!, retired[to - 1]!);
      from = to;
    }
  }

  #startOf({ digest }: Batch): number {
    const start = this.#bodies.startOf(digest);
    invariant(start !== undefined, "a body is stored before what names it");
    return start;
  }
}
