import { join } from "node:path";
import { GiB } from "../base/bytes.ts";
import { DiskError } from "./database.ts";
import {
  DATABASE,
  IDENTITY,
  JOURNAL,
  onDisk,
  PROGRESS,
  sameWrites,
  type Stamp,
  stampOf,
  WAL,
} from "./files.ts";
import { type Progress, ProgressFile, type ProgressRecord } from "./progress.ts";
import type { CommitGuard } from "./store.ts";

/** A backup holds up checkpoints only until the write-ahead log is this large. */
const MAX_HELD_WAL_BYTES = GiB;

export function replaced(name: string): DiskError {
  return new DiskError(
    `${name} was deleted, replaced or changed while the node ran`,
    "put it back, or stop the node and restore the folder",
  );
}

/**
 * Watches the files of an open store. Writes to a deleted file succeed, so each commit must show that
 * it went to the files which the next start will read.
 */
export class FolderGuard implements CommitGuard {
  readonly #folder: string;
  /** A backup shares the lock on this file while it copies the database. */
  readonly #identity: Deno.FsFile;
  readonly #progress: ProgressFile;
  readonly #inodes: ReadonlyMap<string, number | undefined>;
  #database: Stamp;
  #walBytes: number;
  #journalBytes = 0;
  #disturbed = false;
  #record: ProgressRecord | undefined;

  /** The database and the journal must be open, so that all files exist. `record` is this process's last. */
  constructor(folder: string, record: ProgressRecord | undefined) {
    this.#record = record;
    this.#folder = folder;
    using undo = new DisposableStack();
    this.#identity = undo.use(Deno.openSync(join(folder, IDENTITY), { read: true, write: true }));
    this.#progress = undo.adopt(new ProgressFile(folder), (file) => file.close());
    this.#inodes = new Map(
      [DATABASE, WAL, JOURNAL, IDENTITY, PROGRESS].map((
        name,
      ) => [name, stampOf(join(folder, name))?.inode]),
    );
    this.#database = this.#stamp(DATABASE);
    this.#walBytes = this.#stamp(WAL).size;
    undo.move();
  }

  /** What was last written to the progress file. */
  get record(): ProgressRecord | undefined {
    return this.#record;
  }

  /** Whether anyone else is known to have changed a file. */
  get disturbed(): boolean {
    return this.#disturbed;
  }

  /** Throws unless the files are as the last commit left them. */
  verify(): void {
    this.#verifyDatabase();
    this.#stamp(IDENTITY);
    this.#stamp(PROGRESS);
  }

  around(write: (copying: boolean) => Progress): void {
    this.#verifyDatabase();
    const locked = onDisk(() => this.#identity.tryLockSync(true));
    let progress: Progress;
    try {
      progress = write(!locked && this.#walBytes < MAX_HELD_WAL_BYTES);
    } finally {
      if (locked) onDisk(() => this.#identity.unlockSync());
      this.#database = this.#stamp(DATABASE);
      this.#walBytes = this.#stamp(WAL).size;
    }
    this.#write({ ...progress, database: this.#database, finished: false });
  }

  after(progress: Progress): void {
    this.#verifyDatabase();
    this.#write({ ...progress, database: this.#database, finished: false });
  }

  close(closeFiles: () => void, finished: boolean): void {
    // The store is given up whatever fails here. The next start then only checks more.
    const attempt = (action: () => void): void => {
      try {
        action();
      } catch {
        this.#disturbed = true;
      }
    };
    attempt(() => this.#verifyDatabase());
    attempt(closeFiles);
    attempt(() => {
      if (this.#disturbed || this.#record === undefined) return;
      this.#write({ ...this.#record, database: this.#stamp(DATABASE), finished });
    });
    attempt(() => this.#progress.close());
    attempt(() => this.#identity.close());
  }

  #write(record: ProgressRecord): void {
    this.#record = record;
    onDisk(() => this.#progress.write(record));
  }

  /** Between commits SQLite leaves the database file alone, and does not shorten its log. */
  #verifyDatabase(): void {
    if (!sameWrites(this.#stamp(DATABASE), this.#database)) this.#fail(DATABASE);
    if (this.#stamp(WAL).size < this.#walBytes) this.#fail(WAL);
    const { size } = this.#stamp(JOURNAL);
    if (size < this.#journalBytes) this.#fail(JOURNAL);
    this.#journalBytes = size;
  }

  #stamp(name: string): Stamp {
    const stamp = stampOf(join(this.#folder, name));
    return stamp !== undefined && stamp.inode === this.#inodes.get(name) ? stamp : this.#fail(name);
  }

  #fail(name: string): never {
    this.#disturbed = true;
    throw replaced(name);
  }
}
