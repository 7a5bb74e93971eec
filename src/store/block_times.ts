import { type Database, pack, unlessDamaged, unpack } from "./database.ts";

/** This member's clock when it stored each block of rules 2, which it signs for receipts. */
export class BlockTimes {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  add(block: number, time: number): void {
    // The checksum covers the block's number, so damage cannot give a block an earlier one's time.
    const record = pack(time, (writer) => writer.u48(block).u48(time));
    this.#database.run("REPLACE INTO block_times VALUES (?, ?)", block, record);
  }

  /** Nothing if the row is missing or damaged. The present time is then as true a bound. */
  get(block: number): number | undefined {
    const sql = "SELECT time FROM block_times WHERE block = ?";
    const row = this.#database.get<{ time: unknown }>(sql, block);
    const record = row &&
      unlessDamaged(() =>
        unpack(
          row.time,
          "a block's time",
          (reader) => ({ block: reader.u48(), time: reader.u48() }),
        )
      );
    return record?.block === block ? record.time : undefined;
  }

  deleteBefore(block: number): void {
    this.#database.run("DELETE FROM block_times WHERE block < ?", block);
  }
}
