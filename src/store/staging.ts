import type { Hex } from "../base/bytes.ts";
import { sha256 } from "../crypto/hash.ts";
import { damaged, type Database } from "./database.ts";

/** Units that wait on disk for their sponsor. They do not outlive a restart. */
export class Staging {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  header(peer: Hex, hash: Hex): Uint8Array | undefined {
    const sql = "SELECT header FROM staged WHERE peer = ? AND hash = ?";
    return this.#database.get<{ header: Uint8Array }>(sql, peer, hash)?.header;
  }

  add(peer: Hex, hash: Hex, header: Uint8Array, bodies: ReadonlyMap<Hex, Uint8Array>): void {
    this.#database.run("REPLACE INTO staged VALUES (?, ?, ?)", peer, hash, header);
    for (const [digest, body] of bodies) {
      // The journal holds on to the value, and the frame that the body came in is freed.
      this.#database.run("REPLACE INTO staged_bodies VALUES (?, ?, ?)", peer, digest, body.slice());
    }
  }

  body(peer: Hex, digest: Hex): Uint8Array {
    const sql = "SELECT data FROM staged_bodies WHERE peer = ? AND digest = ?";
    const data = this.#database.get<{ data: unknown }>(sql, peer, digest)?.data;
    if (data instanceof Uint8Array && sha256(data) === digest) return data;
    throw damaged("a batch that waits for its sponsor");
  }

  /** Deletes up to this many of a peer's headers, and as many of its bodies. */
  clear(peer: Hex, records: number): void {
    for (const [table, key] of [["staged", "hash"], ["staged_bodies", "digest"]]) {
      const some = `SELECT ${key} FROM ${table} WHERE peer = ? LIMIT ?`;
      const sql = `DELETE FROM ${table} WHERE peer = ? AND ${key} IN (${some})`;
      this.#database.run(sql, peer, peer, records);
    }
  }

  clearAll(): void {
    this.#database.run("DELETE FROM staged");
    this.#database.run("DELETE FROM staged_bodies");
  }
}
