import { concat } from "../base/bytes.ts";
import { invariant } from "../base/errors.ts";
import { Database, type SqlValue } from "../store/database.ts";
import type { JournalFile } from "../store/journal_file.ts";
import type { Segments } from "../store/segments.ts";
import type { Sync } from "../store/sync.ts";

/** The journal's key among the files, whose other keys are epochs. */
const JOURNAL = -1;

/** A file as the writes that made it, by their offsets. */
type Writes = Map<number, Uint8Array>;
type Files = Map<number, Writes>;

export interface Backup {
  readonly tables: ReadonlyMap<string, readonly SqlValue[][]>;
  readonly files: Files;
}

function copyOf(files: Files): Files {
  return new Map([...files].map(([name, writes]) => [name, new Map(writes)]));
}

/** Nothing if a byte was never written. */
function readFrom(writes: Writes, start: number, size: number): Uint8Array | undefined {
  const bytes = new Uint8Array(size);
  for (let done = 0; done < size;) {
    const at = start + done;
    const from = writes.has(at)
      ? at
      : writes.keys().find((from) => from < at && at < from + writes.get(from)!.length);
    if (from === undefined) return undefined;
    const part = writes.get(from)!.subarray(at - from, at - from + size - done);
    if (part.length === size) return part;
    bytes.set(part, done);
    done += part.length;
  }
  return bytes;
}

/** Real SQLite in memory beside virtual files. A crash loses what was not synced. */
export class VirtualDisk implements Segments {
  readonly database: Database = new Database(":memory:");
  readonly journal: JournalFile = {
    read: (): Uint8Array => concat([...this.#files.get(JOURNAL)?.values() ?? []]),
    write: (offset, frame): Sync => {
      if (offset === 0) this.#files.delete(JOURNAL);
      this.append(JOURNAL, offset, frame);
      return this.#syncOf((name) => name === JOURNAL);
    },
    close(): void {},
  };
  readonly #onEffect: () => void;
  #files: Files = new Map();
  readonly #unsynced = new Set<[name: number, start: number]>();
  /** A frame is synced, and the sync has not returned. */
  #unconfirmed = false;

  /** `onEffect` is called at each point of a commit at which the power may fail. */
  constructor(onEffect: () => void) {
    this.#onEffect = onEffect;
  }

  epochs(): number[] {
    return [...this.#files.keys()].filter((name) => name !== JOURNAL);
  }

  append(epoch: number, start: number, body: Uint8Array): void {
    invariant(!this.#files.get(epoch)?.has(start), "a file is only appended to");
    this.overwrite(epoch, start, body);
    this.#unsynced.add([epoch, start]);
  }

  overwrite(epoch: number, start: number, bytes: Uint8Array): void {
    const writes: Writes = this.#files.get(epoch) ?? new Map();
    this.#files.set(epoch, writes.set(start, new Uint8Array(bytes)));
  }

  read(epoch: number, start: number, size: number): Uint8Array | undefined {
    return readFrom(this.#files.get(epoch) ?? new Map(), start, size);
  }

  flush(): Sync {
    return this.#syncOf((name) => name !== JOURNAL);
  }

  cut(epoch: number, length: number): void {
    const writes = this.#files.get(epoch);
    if (length === 0) this.#files.delete(epoch);
    for (const start of writes?.keys() ?? []) if (start >= length) writes!.delete(start);
  }

  close(): void {
    this.database.close();
  }

  /**
   * With `keepsFrame`, a frame of the journal that is written has reached the disk before its sync.
   * Returns whether the newest frame is there, though the sync's caller never learnt of it.
   */
  crash(keepsFrame = false): boolean {
    this.database.rollBack();
    this.database.onRun = undefined;
    let kept = this.#unconfirmed;
    for (const [name, start] of this.#unsynced) {
      if (name === JOURNAL && keepsFrame) kept = true;
      else this.#files.get(name)?.delete(start);
    }
    this.#unsynced.clear();
    this.#unconfirmed = false;
    return kept;
  }

  /** The database must be committed. */
  backUp(): Backup {
    const rowsOf = (table: string): SqlValue[][] =>
      this.database.all<object>(`SELECT * FROM ${table}`).map(Object.values);
    return {
      tables: new Map(this.#tables().map((table) => [table, rowsOf(table)])),
      files: copyOf(this.#files),
    };
  }

  /** Without a backup, this wipes the disk. */
  restore(backup: Backup | undefined): void {
    for (const table of this.#tables()) {
      this.database.run(`DELETE FROM ${table}`);
      for (const row of backup?.tables.get(table) ?? []) {
        this.database.run(`INSERT INTO ${table} VALUES (${row.map(() => "?")})`, ...row);
      }
    }
    this.database.commit();
    this.#files = copyOf(backup?.files ?? new Map());
  }

  /** It covers the writes so far, and none that come while it runs. */
  #syncOf(covers: (name: number) => boolean): Sync {
    const writes = [...this.#unsynced].filter(([name]) => covers(name));
    const now = (): void => {
      this.#onEffect();
      for (const write of writes) this.#unsynced.delete(write);
      this.#unconfirmed = writes.some(([name]) => name === JOURNAL);
      if (writes.length > 0) this.#onEffect();
      this.#unconfirmed = false;
    };
    return { now, inBackground: () => Promise.try(now) };
  }

  #tables(): string[] {
    const sql = "SELECT name FROM sqlite_schema WHERE type = 'table'";
    return this.database.all<{ name: string }>(sql).map(({ name }) => name);
  }
}
