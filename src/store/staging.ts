import type { Hex } from "../base/bytes.ts";
import type { Bodies } from "./bodies.ts";
import type { Database } from "./database.ts";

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
      this.#database.run("REPLACE INTO staged_bodies VALUES (?, ?, ?)", peer, digest, body);
    }
  }

  /** Copies a peer's bodies one at a time, since together they may not fit in memory. */
  copyBodies(peer: Hex, target: Bodies): void {
    const sql =
      "SELECT digest, data FROM staged_bodies WHERE peer = ? AND digest > ? ORDER BY digest LIMIT 1";
    const after = (digest: Hex): { digest: Hex; data: Uint8Array } | undefined =>
      this.#database.get(sql, peer, digest);
    for (let row = after(""); row; row = after(row.digest)) target.put(row.digest, row.data);
  }

  clear(peer: Hex): void {
    this.#database.run("DELETE FROM staged WHERE peer = ?", peer);
    this.#database.run("DELETE FROM staged_bodies WHERE peer = ?", peer);
  }

  clearAll(): void {
    this.#database.run("DELETE FROM staged");
    this.#database.run("DELETE FROM staged_bodies");
  }
}
