import { DatabaseSync, type SQLInputValue, type StatementSync } from "node:sqlite";
import { crc32 } from "node:zlib";
import { transient } from "../base/bytes.ts";
import { decode, type Reader, Writer } from "../base/codec.ts";
import { AlephError, messageOf } from "../base/errors.ts";
import { SCHEMA } from "./schema.ts";

export type SqlValue = number | string | Uint8Array | null;

/**
 * With a write-ahead log, FULL syncs it at every commit. `fullfsync` makes that hold on macOS. The cache
 * holds the pages that a full journal changes, so that its replay needs no room on the disk.
 */
const SETTINGS = `
  PRAGMA locking_mode = EXCLUSIVE;
  PRAGMA synchronous = FULL;
  PRAGMA fullfsync = ON;
  PRAGMA journal_size_limit = 8388608;
  PRAGMA temp_store = MEMORY;
  PRAGMA cache_size = -6144;
`;

/** SQLite copies its write-ahead log into the database when the log has this many pages. */
const CHECKPOINT_PAGES = 1000;

export const MEND_DAMAGE =
  'stop the node, move its data folder aside and start it with "--recover" to fetch the log again';

const MEND_DISK = "check its free space, limits and permissions";

/** A write or sync failed. Nothing since the last commit may be acted on. */
export class DiskError extends AlephError {
  constructor(cause: unknown, mend: string = MEND_DISK) {
    super("unavailable", `cannot use the data folder: ${messageOf(cause)}; ${mend}`, { cause });
  }
}

/** One stored value fails its check, and the others may be intact. */
export class DamageError extends AlephError {
  readonly what: string;

  constructor(what: string) {
    super("corrupt", `${what} in the data folder is damaged; ${MEND_DAMAGE}`);
    this.what = what;
  }
}

export function damaged(what: string): DamageError {
  return new DamageError(what);
}

/** Nothing if a value that is read fails its check. */
export function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof DamageError) return undefined;
    throw error;
  }
}

/** SQLite does not check the content of rows, so every record carries a CRC-32. */
export function pack<T>(value: T, write: (writer: Writer, value: T) => unknown): Uint8Array {
  const writer = Writer.reused();
  write(writer, value);
  return writer.consume((content) => {
    const record = transient(4 + content.length);
    const checksum = crc32(content);
    for (let i = 0; i < 4; i++) record[i] = checksum >>> 24 - 8 * i;
    record.set(content, 4);
    return record;
  });
}

export function unpack<T>(record: unknown, what: string, read: (reader: Reader) => T): T {
  if (!(record instanceof Uint8Array) || record.length < 4) throw damaged(what);
  return decodeStored(record, what, (reader) => {
    if (reader.u32() !== crc32(record.subarray(4))) throw damaged(what);
    return read(reader);
  });
}

/** Stored bytes that do not decode are damaged, even if their checksum fits. */
export function decodeStored<T>(bytes: Uint8Array, what: string, read: (reader: Reader) => T): T {
  try {
    return decode(bytes, what, read);
  } catch (error) {
    throw error instanceof AlephError && error.code === "invalid" ? damaged(what) : error;
  }
}

function translate(error: unknown): AlephError {
  const message = messageOf(error);
  if (!/malformed|not a database|no such (table|column)|too large to be/.test(message)) {
    return new DiskError(error);
  }
  // This is no `DamageError`, since fetching a value again does not mend SQLite's own structure.
  return new AlephError("corrupt", damaged(`the database (${message})`).message);
}

/** SQLite with cached statements. A write opens a transaction, which stays open until `commit`. */
export class Database {
  /** Told of each write that has run. */
  onRun: ((sql: string, values: readonly SqlValue[]) => void) | undefined;
  readonly #sqlite: DatabaseSync;
  readonly #statements = new Map<string, StatementSync>();
  #open = false;
  #failure: AlephError | undefined;
  #checkpoints = true;

  /** `create` makes the tables if the file is new. `read` leaves the file and its log as they are. */
  constructor(path: string, mode: "create" | "write" | "read" = "create") {
    try {
      this.#sqlite = new DatabaseSync(path, { readOnly: mode === "read" });
    } catch (error) {
      throw translate(error);
    }
    try {
      if (mode !== "read") this.#prepare(mode === "create");
    } catch (error) {
      this.#sqlite.close();
      throw error instanceof AlephError ? error : translate(error);
    }
  }

  get inTransaction(): boolean {
    return this.#open;
  }

  /** Why writes since the last commit are lost. Every later statement throws it. */
  get failure(): AlephError | undefined {
    return this.#failure;
  }

  get<Row>(sql: string, ...values: SQLInputValue[]): Row | undefined {
    return this.#use(sql, (statement) => statement.get(...values) as Row | undefined);
  }

  all<Row>(sql: string, ...values: SQLInputValue[]): Row[] {
    return this.#use(sql, (statement) => statement.all(...values) as Row[]);
  }

  /** Holds one row at a time. Other tables may be written meanwhile. */
  *each<Row>(sql: string): Generator<Row, void> {
    const rows = this.#use(sql, (statement) => statement.iterate());
    try {
      for (let row; !(row = this.#use(sql, () => rows.next())).done;) yield row.value as Row;
    } finally {
      rows.return?.();
    }
  }

  run(sql: string, ...values: SqlValue[]): void {
    this.#begin();
    this.#write(sql, ...values);
    this.onRun?.(sql, values);
  }

  /** Gives free pages back to the file system, with the open transaction. */
  shrink(): void {
    this.#begin();
    this.all("PRAGMA incremental_vacuum");
  }

  commit(): void {
    this.#end("COMMIT");
  }

  /** Without checkpoints the database file stays as it is, and its write-ahead log only grows. */
  allowCheckpoints(allowed: boolean): void {
    if (allowed === this.#checkpoints) return;
    // A pragma acts when it is prepared, so it cannot be a cached statement.
    this.#sqlite.exec(`PRAGMA wal_autocheckpoint = ${allowed ? CHECKPOINT_PAGES : 0}`);
    this.#checkpoints = allowed;
  }

  /** Writes the whole write-ahead log into the database, syncs that, and empties the log. */
  checkpoint(): void {
    const [result] = this.all<{ busy: number }>("PRAGMA wal_checkpoint(TRUNCATE)");
    if (result?.busy !== 0) throw new DiskError("the write-ahead log could not be emptied");
  }

  /** Reads every page, and throws if SQLite's own structure is damaged. */
  checkStructure(): void {
    const findings = this.all<{ integrity_check: string }>("PRAGMA integrity_check")
      .map((row) => row.integrity_check.split("\n").at(-1)!);
    // A damaged key puts this table out of order. The scan of the log finds that, and mends it.
    const problem = findings.find((text) => !/^ok$|order for topics$/.test(text));
    if (problem !== undefined) throw damaged(`the database (${problem})`);
  }

  /** Forgets all since the last commit, as a crash does. */
  rollBack(): void {
    this.#end("ROLLBACK");
  }

  close(): void {
    this.#sqlite.close();
  }

  #prepare(mayCreate: boolean): void {
    this.#sqlite.exec(SETTINGS);
    const isNew = this.get("SELECT 1 FROM sqlite_schema") === undefined;
    if (isNew && !mayCreate) throw damaged("the database (it has no tables)");
    if (isNew) this.#sqlite.exec("PRAGMA auto_vacuum = INCREMENTAL");
    // This pragma gives its row before it writes, so only reading past the row shows a failure.
    this.all("PRAGMA journal_mode = WAL");
    if (isNew) this.#sqlite.exec(`BEGIN; ${SCHEMA} COMMIT;`);
  }

  #begin(): void {
    if (!this.#open) this.#write("BEGIN");
    this.#open = true;
  }

  #end(sql: string): void {
    if (this.#open) this.#write(sql);
    this.#open = false;
  }

  #write(sql: string, ...values: SQLInputValue[]): void {
    try {
      this.#use(sql, (statement) => statement.run(...values));
    } catch (error) {
      throw this.#failure ??= error as AlephError;
    }
  }

  #use<T>(sql: string, action: (statement: StatementSync) => T): T {
    if (this.#failure) throw this.#failure;
    try {
      let statement = this.#statements.get(sql);
      if (!statement) this.#statements.set(sql, statement = this.#sqlite.prepare(sql));
      return action(statement);
    } catch (cause) {
      const error = translate(cause);
      // Even a read may write, to make room in the cache, and SQLite rolls back if that fails.
      if (this.#open && !this.#sqlite.isTransaction) this.#failure = error;
      throw error;
    }
  }
}
