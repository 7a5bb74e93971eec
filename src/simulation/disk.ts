import type { SQLInputValue } from "node:sqlite";
import { invariant } from "../base/errors.ts";
import { Database } from "../store/database.ts";
import type { Segments } from "../store/segments.ts";

/** By epoch and start, the bodies in segment files. */
type Files = Map<number, Map<number, Uint8Array>>;

export interface Backup {
  readonly tables: ReadonlyMap<string, readonly SQLInputValue[][]>;
  readonly files: Files;
}

function copyOf(files: Files): Files {
  return new Map([...files].map(([epoch, bodies]) => [epoch, new Map(bodies)]));
}

/** Real SQLite in memory beside virtual segment files. A crash loses what was not synced. */
export class VirtualDisk implements Segments {
  readonly database: Database = new Database(":memory:");
  readonly #onEffect: () => void;
  #files: Files = new Map();
  #unsynced: [epoch: number, start: number][] = [];

  /** `onEffect` comes at each point of a commit at which the power may fail. */
  constructor(onEffect: () => void) {
    this.#onEffect = onEffect;
  }

  epochs(): number[] {
    return [...this.#files.keys()];
  }

  append(epoch: number, start: number, body: Uint8Array): void {
    const bodies = this.#files.get(epoch) ?? new Map<number, Uint8Array>();
    invariant(!bodies.has(start), "a segment file is only appended to");
    this.#files.set(epoch, bodies.set(start, new Uint8Array(body)));
    this.#unsynced.push([epoch, start]);
  }

  overwrite(epoch: number, start: number, body: Uint8Array): void {
    const bodies = this.#files.get(epoch) ?? new Map<number, Uint8Array>();
    this.#files.set(epoch, bodies.set(start, new Uint8Array(body)));
  }

  read(epoch: number, start: number): Uint8Array | undefined {
    return this.#files.get(epoch)?.get(start);
  }

  sync(): void {
    this.#onEffect();
    if (this.#unsynced.length === 0) return;
    this.#unsynced = [];
    this.#onEffect();
  }

  cut(epoch: number, length: number): void {
    const bodies = this.#files.get(epoch);
    if (length === 0) this.#files.delete(epoch);
    for (const start of bodies?.keys() ?? []) if (start >= length) bodies!.delete(start);
  }

  close(): void {
    this.database.close();
  }

  crash(): void {
    this.database.rollBack();
    for (const [epoch, start] of this.#unsynced.splice(0)) this.#files.get(epoch)?.delete(start);
  }

  /** All writes must be committed. */
  backUp(): Backup {
    const rowsOf = (table: string): SQLInputValue[][] =>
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

  #tables(): string[] {
    const sql = "SELECT name FROM sqlite_schema WHERE type = 'table'";
    return this.database.all<{ name: string }>(sql).map(({ name }) => name);
  }
}
