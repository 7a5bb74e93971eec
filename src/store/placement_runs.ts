/** The table of placements. A row is a run: up to 64 consecutive placements of one block. */
import type { Reader, Writer } from "../base/codec.ts";
import { KEY_LENGTH } from "../crypto/committee.ts";
import { endOf, type Placement } from "../ordering/block.ts";
import { readBatch, writeBatch } from "../poset/batch.ts";
import type { Location } from "./bodies.ts";
import { type Database, pack, unlessDamaged, unpack } from "./database.ts";

export const RUN_PLACEMENTS = 64;

/** Bits of the byte before each placement. A creator or epoch is left out if it is that of the last. */
const HAS = { creator: 1, body: 2, epoch: 4 } as const;

export interface StoredPlacement extends Placement {
  readonly block: number;
  /** Nothing if this member never had the body, or has lost its place. */
  readonly body: Location | undefined;
}

/** Never empty. */
export type Run = readonly StoredPlacement[];

type Row = { position: number; record: unknown };

function writeRun(writer: Writer, run: Run): void {
  let lastCreator: string | undefined;
  let lastEpoch: number | undefined;
  writer.u48(run[0]!.index).u48(run[0]!.block).list(run, ({ creator, batch, body }) => {
    const newCreator = creator !== lastCreator;
    const newEpoch = body !== undefined && body.epoch !== lastEpoch;
    writer.u8((newCreator ? HAS.creator : 0) | (body ? HAS.body : 0) | (newEpoch ? HAS.epoch : 0));
    if (newCreator) writer.hex(lastCreator = creator);
    writeBatch(writer, batch);
    if (newEpoch) writer.u32(lastEpoch = body.epoch);
    if (body !== undefined) writer.u48(body.start);
  });
}

export function readRun(reader: Reader): Run {
  let next = reader.u48();
  const block = reader.u48();
  let [creator, epoch] = ["", 0];
  const run = reader.list(RUN_PLACEMENTS, (): StoredPlacement => {
    const has = reader.u8();
    if (has & HAS.creator) creator = reader.hex(KEY_LENGTH);
    const [index, batch] = [next, readBatch(reader)];
    next += batch.count;
    if (has & HAS.epoch) epoch = reader.u32();
    const body = has & HAS.body ? { epoch, start: reader.u48() } : undefined;
    return { index, creator, batch, block, body };
  });
  return run.length > 0 ? run : reader.fail("it is empty");
}

function runOf({ position, record }: Row): Run | undefined {
  const run = unlessDamaged(() => unpack(record, "a batch", readRun));
  return run?.[0]?.index === position ? run : undefined;
}

/** A row that is damaged reads as missing. */
export class PlacementRuns {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Stores consecutive placements of one block. */
  put(placements: readonly StoredPlacement[]): void {
    for (let i = 0; i < placements.length; i += RUN_PLACEMENTS) {
      const run = placements.slice(i, i + RUN_PLACEMENTS);
      this.#database.run(
        "REPLACE INTO placements VALUES (?, ?)",
        run[0]!.index,
        pack(run, writeRun),
      );
    }
  }

  /** The run that holds a log entry. */
  at(index: number): Run | undefined {
    const sql = "SELECT * FROM placements WHERE position <= ? ORDER BY position DESC LIMIT 1";
    const row = this.#database.get<Row>(sql, index);
    const run = row && runOf(row);
    return run && run[0]!.index <= index && index < endOf(run.at(-1)!) ? run : undefined;
  }

  /** The intact placements that hold entries from `from` up to `to`, with or without gaps. */
  *between(from: number, to: number): Generator<StoredPlacement, void> {
    const sql = "SELECT * FROM placements WHERE position > ? ORDER BY position LIMIT 1";
    let run = this.at(from);
    for (let position = from; position < to;) {
      for (const placement of run ?? []) {
        if (placement.index >= to) return;
        if (endOf(placement) > from) yield placement;
      }
      if (run !== undefined && endOf(run.at(-1)!) >= to) return;
      const row = this.#database.get<Row>(sql, position);
      // A damaged key can put rows out of order.
      if (row === undefined || row.position <= position) return;
      position = row.position;
      run = runOf(row);
    }
  }

  /** Deletes the runs that start from `from` up to `to`. */
  delete(from: number, to: number): void {
    this.#database.run("DELETE FROM placements WHERE position >= ? AND position < ?", from, to);
  }
}
