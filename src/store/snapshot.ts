/**
 * Copies the journal and database of a node that may be running. While the shared lock on the identity is held, the
 * node leaves the database file alone and only appends to its write-ahead log, so the copies show
 * one of its commits. The copy is checked afterwards, since a node that restarts ignores the lock.
 */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { equalBytes } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { DATABASE, IDENTITY, JOURNAL, sameWrites, stampOf, WAL } from "./files.ts";
import { checkDatabaseExists } from "./read_only.ts";

const ATTEMPTS = 10;
/** SQLite changes these first bytes whenever it starts its write-ahead log over. */
const WAL_HEADER_BYTES = 32;

/** Makes the copy of a file like the file, which may be missing. */
export function mirror(from: string, to: string, name: string): void {
  try {
    Deno.copyFileSync(join(from, name), join(to, name));
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
    rmSync(join(to, name), { force: true });
  }
}

function walHeader(folder: string): Uint8Array {
  const header = new Uint8Array(WAL_HEADER_BYTES);
  try {
    using file = Deno.openSync(join(folder, WAL));
    file.readSync(header);
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
  return header;
}

function tryCopy(from: string, to: string): boolean {
  const before = stampOf(join(from, DATABASE));
  // If the journal starts over after this, the database has all that it held.
  mirror(from, to, JOURNAL);
  mirror(from, to, DATABASE);
  const header = walHeader(from);
  mirror(from, to, WAL);
  return equalBytes(header, walHeader(from)) && sameWrites(before, stampOf(join(from, DATABASE)));
}

/** `copyRest` runs next, while the node still deletes no file that the copied database names. */
export function copyDatabase(from: string, to: string, copyRest: () => void = () => {}): void {
  checkDatabaseExists(from);
  using identity = Deno.openSync(join(from, IDENTITY));
  identity.lockSync(false);
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    if (tryCopy(from, to)) return copyRest();
  }
  throw new AlephError(
    "unavailable",
    `the database in ${from} changed during each of ${ATTEMPTS} copies; ` +
      "try again under less load, or stop the node first",
  );
}
