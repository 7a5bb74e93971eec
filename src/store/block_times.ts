import { type Database, pack, unlessDamaged, unpack } from "./database.ts";

/**
 * This member's clock when it stored each block of rules 2, which it signs for receipts. The table is
 * made with its first row, so a folder on rules 1 stays as earlier releases know it.
 */
export class BlockTimes {
  readonly #database: Database;
  #exists: boolean;

  constructor(database: Database) {
    this.#database = database;
    this.#exists = !!database.get("SELECT 1 FROM sqlite_schema WHERE name = 'block_times'");
  }

  add(block: number, time: number): void {
    if (!this.#exists) {
      this.#database.run(
        "CREATE TABLE block_times (block INTEGER PRIMARY KEY, time BLOB NOT NULL)",
      );
      this.#exists = true;
    }
    // The checksum covers the block's number, so damage cannot give a block an earlier one's time.
    const record = pack(time, (writer) => writer.u48(block).u48(time));
    this.#database.run("REPLACE INTO block_times VALUES (?, ?)", block, record);
  }

  /** Nothing if the row is missing or damaged. The present time is then as true a bound. */
  get(block: number): number | undefined {
    if (!this.#exists) return undefined;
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
    if (this.#exists) this.#database.run("DELETE FROM block_times WHERE block < ?", block);
  }
}
