import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { sha256 } from "../../src/crypto/hash.ts";

/** Changes if a file in the folder is added, removed or written. */
export function fingerprint(dir: string) {
  return Object.fromEntries([...Deno.readDirSync(dir)].map(({ name }) => {
    const path = join(dir, name);
    return [name, `${Deno.statSync(path).mtime!.getTime()} ${sha256(Deno.readFileSync(path))}`];
  }));
}

/** A running node may delete a file meanwhile. */
export function bytesIn(dir: string) {
  return [...Deno.readDirSync(dir)].reduce(
    (sum, { name }) => sum + (statSync(join(dir, name), { throwIfNoEntry: false })?.size ?? 0),
    0,
  );
}

export function segmentsIn(dir: string) {
  return [...Deno.readDirSync(dir)].map(({ name }) => name).filter((name) => name.endsWith(".bin"))
    .sort();
}

/** Changes the database of a node that is stopped. */
export function editDatabase(dir: string, sql: string) {
  const database = new DatabaseSync(join(dir, "store.db"));
  database.exec(sql);
  database.close();
}

export function queryDatabase<Row>(dir: string, sql: string) {
  using database = new DatabaseSync(join(dir, "store.db"));
  return database.prepare(sql).all() as Row[];
}

/** Flips a bit in every copy of these bytes in the folder's files, and counts the copies. */
export function flipBit(dir: string, bytes: Uint8Array) {
  let copies = 0;
  for (const { name } of Deno.readDirSync(dir)) {
    const content = readFileSync(join(dir, name));
    for (let at; (at = content.indexOf(bytes)) >= 0; copies++) content[at]! ^= 1;
    Deno.writeFileSync(join(dir, name), content);
  }
  return copies;
}
