import { DatabaseSync, type SQLInputValue, type StatementSync } from "node:sqlite";
import { crc32 } from "node:zlib";
import { decode, type Reader, Writer } from "../base/codec.ts";
import { AlephError, messageOf } from "../base/errors.ts";

const SCHEMA = `
  CREATE TABLE meta (key TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
  CREATE TABLE units (position INTEGER PRIMARY KEY, header BLOB NOT NULL);
  CREATE TABLE outbox (position INTEGER PRIMARY KEY, id TEXT NOT NULL, batch BLOB NOT NULL);
  CREATE TABLE bodies (
    id INTEGER PRIMARY KEY, epoch INTEGER NOT NULL, digest TEXT NOT NULL, size INTEGER NOT NULL,
    start INTEGER, data BLOB
  );
  CREATE TABLE blocks (number INTEGER PRIMARY KEY, header BLOB NOT NULL);
  CREATE TABLE placements (
    position INTEGER PRIMARY KEY, block INTEGER NOT NULL, body INTEGER, record BLOB NOT NULL
  );
  CREATE TABLE recent (id BLOB PRIMARY KEY, position INTEGER NOT NULL, count INTEGER NOT NULL)
    WITHOUT ROWID;
  CREATE TABLE seals (
    epoch INTEGER PRIMARY KEY, handover INTEGER NOT NULL, next_body INTEGER NOT NULL,
    total_bytes INTEGER NOT NULL, log_length INTEGER NOT NULL, seal BLOB NOT NULL
  );
  CREATE INDEX handovers ON seals (epoch) WHERE handover;
  CREATE TABLE evidence (creator TEXT PRIMARY KEY, record BLOB NOT NULL);
  CREATE TABLE staged (peer TEXT, hash TEXT, header BLOB NOT NULL, PRIMARY KEY (peer, hash));
  CREATE TABLE staged_bodies (peer TEXT, digest TEXT, data BLOB NOT NULL, PRIMARY KEY (peer, digest));
`;

/** With a write-ahead log, FULL syncs it at every commit. `fullfsync` makes that hold on macOS. */
const SETTINGS = `
  PRAGMA locking_mode = EXCLUSIVE;
  PRAGMA synchronous = FULL;
  PRAGMA fullfsync = ON;
  PRAGMA journal_size_limit = 8388608;
  PRAGMA temp_store = MEMORY;
`;

export const MEND_DAMAGE =
  'stop the node, move its data folder aside and start it with "--recover" to fetch the log again';

const MEND_DISK = "check its free space, limits and permissions";

/** A write or sync failed. Nothing since the last commit may be acted on. */
export class DiskError extends AlephError {
  constructor(cause: unknown) {
    super("unavailable", `cannot use the data folder: ${messageOf(cause)}; ${MEND_DISK}`, {
      cause,
    });
  }
}

export function damaged(what: string): AlephError {
  return new AlephError("corrupt", `${what} in the data folder is damaged; ${MEND_DAMAGE}`);
}

/** SQLite does not check the content of rows, so every record carries a CRC-32. */
export function pack<T>(value: T, write: (writer: Writer, value: T) => unknown): Uint8Array {
  const writer = new Writer().u32(0);
  write(writer, value);
  const record = writer.finish();
  new DataView(record.buffer, record.byteOffset).setUint32(0, crc32(record.subarray(4)));
  return record;
}

export function unpack<T>(record: unknown, what: string, read: (reader: Reader) => T): T {
  if (!(record instanceof Uint8Array) || record.length < 4) throw damaged(what);
  return decode(record, what, (reader) => {
    if (reader.u32() !== crc32(record.subarray(4))) throw damaged(what);
    return read(reader);
  });
}

function translate(error: unknown): AlephError {
  const isDamage = /malformed|not a database|no such (table|column)/.test(messageOf(error));
  return isDamage ? damaged(`the database (${messageOf(error)})`) : new DiskError(error);
}

/** SQLite with cached statements. A write opens a transaction, which stays open until `commit`. */
export class Database {
  readonly #sqlite: DatabaseSync;
  readonly #statements = new Map<string, StatementSync>();
  #open = false;

  /** Creates the tables if the file is new. */
  constructor(path: string) {
    try {
      this.#sqlite = new DatabaseSync(path);
    } catch (error) {
      throw translate(error);
    }
    try {
      this.#sqlite.exec(SETTINGS);
      if (this.get("SELECT 1 FROM sqlite_schema") !== undefined) return;
      this.#sqlite.exec("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL;");
      this.#sqlite.exec(`BEGIN; ${SCHEMA} COMMIT;`);
    } catch (error) {
      this.#sqlite.close();
      throw error instanceof AlephError ? error : translate(error);
    }
  }

  get dirty(): boolean {
    return this.#open;
  }

  get<Row>(sql: string, ...values: SQLInputValue[]): Row | undefined {
    return this.#use(sql, (statement) => statement.get(...values) as Row | undefined);
  }

  all<Row>(sql: string, ...values: SQLInputValue[]): Row[] {
    return this.#use(sql, (statement) => statement.all(...values) as Row[]);
  }

  run(sql: string, ...values: SQLInputValue[]): void {
    this.#begin();
    this.#use(sql, (statement) => statement.run(...values));
  }

  /** Gives free pages back to the file system, with the open transaction. */
  shrink(): void {
    this.#begin();
    this.all("PRAGMA incremental_vacuum");
  }

  commit(): void {
    this.#end("COMMIT");
  }

  /** Writes the whole write-ahead log into the database, syncs that, and empties the log. */
  checkpoint(): void {
    this.all("PRAGMA wal_checkpoint(TRUNCATE)");
  }

  /** Forgets all since the last commit, as a crash does. */
  rollBack(): void {
    this.#end("ROLLBACK");
  }

  close(): void {
    this.#sqlite.close();
  }

  #begin(): void {
    if (!this.#open) this.#use("BEGIN", (statement) => statement.run());
    this.#open = true;
  }

  #end(sql: string): void {
    if (this.#open) this.#use(sql, (statement) => statement.run());
    this.#open = false;
  }

  #use<T>(sql: string, action: (statement: StatementSync) => T): T {
    try {
      let statement = this.#statements.get(sql);
      if (!statement) this.#statements.set(sql, statement = this.#sqlite.prepare(sql));
      return action(statement);
    } catch (error) {
      throw translate(error);
    }
  }
}
