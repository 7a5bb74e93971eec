import type { Reader, Writer } from "../base/codec.ts";
import { damaged, type Database, pack, unpack } from "./database.ts";

const KEYS = ["kept", "recovery", "approval", "journal", "bodies"] as const;

/** A value under a damaged key would read as one that was never set. */
export function checkMetaKeys(database: Database): void {
  for (const { key } of database.all<{ key: unknown }>("SELECT key FROM meta")) {
    if (!KEYS.some((name) => name === key)) throw damaged("the name of a record");
  }
}

/** A single stored value. */
export class Meta<T> {
  readonly #database: Database;
  readonly #key: string;
  readonly #write: (writer: Writer, value: T) => unknown;
  #value: T | undefined;

  constructor(
    database: Database,
    key: typeof KEYS[number],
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
