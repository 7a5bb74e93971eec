import { rmSync } from "node:fs";
import { join } from "node:path";
import type { Network } from "../crypto/network.ts";
import { Database, MEND_DAMAGE } from "./database.ts";
import { DATABASE, onDisk, stampOf, WAL } from "./files.ts";
import { refuse } from "./identity.ts";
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

/** A store that is only read, in a folder on which no node runs. Its files stay as they are. */
export class ReadOnlyStore implements Disposable {
  readonly database: Database;
  readonly store: Store;
  readonly #cleanUp: DisposableStack;

  /** The files of bodies may lie in another folder. */
  constructor(folder: string, network: Network, bodiesFolder: string = folder) {
    checkDatabaseExists(folder);
    using undo = new DisposableStack();
    // SQLite makes these files for a reader, and leaves them behind.
    const made = [`${DATABASE}-shm`, ...stampOf(join(folder, WAL)) ? [] : [WAL]];
    undo.defer(() => {
      for (const name of made) onDisk(() => rmSync(join(folder, name), { force: true }));
    });
    const database = this.database = new Database(join(folder, DATABASE), "read");
    undo.defer(() => database.close());
    this.store = new Store({ database, segments: new SegmentFiles(bodiesFolder), network });
    this.#cleanUp = undo.move();
  }

  [Symbol.dispose](): void {
    this.#cleanUp.dispose();
  }
}
