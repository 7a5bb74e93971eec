import type { Reader, Writer } from "../base/codec.ts";
import { type Database, pack, unpack } from "./database.ts";

/** A single stored value. */
export class Meta<T> {
  readonly #database: Database;
  readonly #key: string;
  readonly #write: (writer: Writer, value: T) => unknown;
  #value: T | undefined;

  constructor(
    database: Database,
    key: string,
    codec: { write(writer: Writer, value: T): unknown; read(reader: Reader): T },
  ) {
    this.#database = database;
    this.#key = key;
    this.#write = codec.write;
    const row = database.get<{ value: unknown }>("SELECT value FROM meta WHERE key = ?", key);
    this.#value = row && unpack(row.value, `the ${key} record`, codec.read);
  }

  get value(): T | undefined {
    return this.#value;
  }

  set(value: T | undefined): void {
    this.#value = value;
    if (value === undefined) this.#database.run("DELETE FROM meta WHERE key = ?", this.#key);
    else this.#database.run("REPLACE INTO meta VALUES (?, ?)", this.#key, pack(value, this.#write));
  }
}
