import { DiskError } from "./database.ts";
import { onDisk } from "./files.ts";

/**
 * Makes what was written to a file durable. Either method does, and `now` may follow `inBackground`
 * before that has ended. Both fail with a `DiskError`.
 */
export interface Sync {
  now(): void;
  inBackground(): Promise<void>;
}

/**
 * Syncs a file that is written through another descriptor. Each of the two ways has its own, since
 * Linux reports a failed write only once to each descriptor.
 */
export class FileSync implements Sync {
  readonly #waited: Deno.FsFile;
  readonly #background: Deno.FsFile;

  constructor(path: string) {
    using undo = new DisposableStack();
    this.#waited = undo.use(Deno.openSync(path, { write: true }));
    this.#background = Deno.openSync(path, { write: true });
    undo.move();
  }

  now(): void {
    onDisk(() => this.#waited.syncDataSync());
  }

  inBackground(): Promise<void> {
    return this.#background.syncData().catch((cause) => {
      throw new DiskError(cause);
    });
  }

  close(): void {
    this.#waited.close();
    this.#background.close();
  }
}
