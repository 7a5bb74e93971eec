import { rmSync } from "node:fs";
import { join } from "node:path";
import type { Network } from "../crypto/network.ts";
import { Database, MEND_DAMAGE } from "./database.ts";
import { DATABASE, stampOf, WAL } from "./files.ts";
import { refuse } from "./identity.ts";
import { readOnlyJournal } from "./journal_file.ts";
import { SegmentFiles } from "./segments.ts";
import { Store } from "./store.ts";

/** SQLite would take a missing or empty file for a new database, and delete its write-ahead log. */
export function checkDatabaseExists(folder: string): void {
  const size = stampOf(join(folder, DATABASE))?.size;
  if (size) return;
  refuse(
    folder,
    `has ${size === undefined ? "no" : "an empty"} ${DATABASE}; put it back, or ${MEND_DAMAGE}`,
  );
}

/** Once `stack` is disposed, the folder's files are as they were. */
export function openForReading(folder: string, stack: DisposableStack): Database {
  // SQLite makes these files for a reader, and leaves them behind.
  const made = [`${DATABASE}-shm`, ...stampOf(join(folder, WAL)) ? [] : [WAL]];
  stack.defer(() => {
    try {
      for (const name of made) rmSync(join(folder, name), { force: true });
    } catch {
      // They do no harm, and an error here would hide the reader's own.
    }
  });
  return stack.adopt(new Database(join(folder, DATABASE), "read"), (open) => open.close());
}

/** A store that is only read, in a folder on which no node runs. Its files stay as they are. */
export class ReadOnlyStore implements Disposable {
  readonly database: Database;
  readonly store: Store;
  readonly #cleanUp: DisposableStack;

  /**
   * Shows the folder without the commits that only its journal holds. Given `original`, the folder is
   * instead a copy of that one's database and journal, on which they are replayed.
   */
  constructor(folder: string, network: Network, original?: string) {
    checkDatabaseExists(folder);
    using undo = new DisposableStack();
    const database = this.database = original === undefined
      ? openForReading(folder, undo)
      : undo.adopt(new Database(join(folder, DATABASE), "write"), (copy) => copy.close());
    const segments = undo.adopt(new SegmentFiles(original ?? folder), (files) => files.close());
    const journal = readOnlyJournal(folder);
    const withoutReplay = original === undefined;
    this.store = new Store({ database, segments, journal, network, withoutReplay });
    this.#cleanUp = undo.move();
  }

  [Symbol.dispose](): void {
    this.#cleanUp.dispose();
  }
}
