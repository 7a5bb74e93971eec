/** The table of accepted batches. A row holds up to 64 that one commit accepted. */
import type { Hex } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";
import { HASH_LENGTH } from "../crypto/hash.ts";
import { type Batch, readBatch, writeBatch } from "../poset/batch.ts";
import { damaged, type Database, pack, unpack } from "./database.ts";

const ROW_BATCHES = 64;

export interface Accepted {
  readonly id: Hex;
  readonly batch: Batch;
  /** Of its body, in the open epoch's file. */
  readonly start: number;
}

interface Row {
  readonly position: number;
  readonly batches: Map<Hex, Accepted>;
}

export function putAccepted(database: Database, position: number, row: readonly Accepted[]): void {
  const write = (writer: Writer): Writer =>
    writer.list(row, ({ id, batch, start }) => writeBatch(writer.hex(id).u48(start), batch));
  database.run("REPLACE INTO outbox VALUES (?, ?)", position, pack(row, write));
}

export function readAccepted(reader: Reader): Accepted[] {
  return reader.list(
    ROW_BATCHES,
    () => ({ id: reader.hex(HASH_LENGTH), start: reader.u48(), batch: readBatch(reader) }),
  );
}

/** Batches that come together mostly leave together, so a row is seldom written twice. */
export class OutboxRows {
  readonly #database: Database;
  readonly #rows = new Map<Hex, Row>();
  readonly #changed = new Set<Row>();
  /** The row that new batches join. It is not written yet. */
  #open: Row | undefined;
  #nextPosition = 0;

  constructor(database: Database) {
    this.#database = database;
  }

  get dirty(): boolean {
    return this.#changed.size > 0;
  }

  /** Oldest first. Must come before any change. */
  load(): Accepted[] {
    const sql = "SELECT * FROM outbox ORDER BY position";
    const stored = this.#database.all<{ position: number; record: unknown }>(sql);
    return stored.flatMap(({ position, record }) => {
      const all = unpack(record, "an accepted batch", readAccepted);
      const row = { position, batches: new Map(all.map((accepted) => [accepted.id, accepted])) };
      for (const { id } of all) this.#rows.set(id, row);
      this.#nextPosition = position + 1;
      return all;
    });
  }

  /** One that is here already keeps its turn. */
  put(accepted: Accepted): void {
    let row = this.#rows.get(accepted.id);
    if (row === undefined) {
      if (this.#open === undefined || this.#open.batches.size === ROW_BATCHES) {
        this.#open = { position: this.#nextPosition++, batches: new Map() };
      }
      this.#rows.set(accepted.id, row = this.#open);
    }
    row.batches.set(accepted.id, accepted);
    this.#changed.add(row);
  }

  delete(id: Hex): void {
    const row = this.#rows.get(id);
    if (row === undefined) throw damaged("an accepted batch");
    this.#rows.delete(id);
    row.batches.delete(id);
    this.#changed.add(row);
  }

  /** Writes the changes so far to the database. */
  write(): void {
    for (const { position, batches } of this.#changed) {
      if (batches.size > 0) putAccepted(this.#database, position, [...batches.values()]);
      else this.#database.run("DELETE FROM outbox WHERE position = ?", position);
    }
    if (this.dirty) this.#changed.clear();
    this.#open = undefined;
  }
}
