import { closeSync, constants, fdatasyncSync, openSync, readSync } from "node:fs";
import { join } from "node:path";
import { transient } from "../base/bytes.ts";
import { Appender, newStage } from "./appender.ts";
import { DiskError } from "./database.ts";
import { onDisk, segmentName, segmentsIn, stampOf, syncFolder, writeAt } from "./files.ts";
import { FileSync, type Sync } from "./sync.ts";

/** One append-only file of bodies for each epoch. Failures are `DiskError`s. */
export interface Segments {
  epochs(): number[];
  /** Writes at `start`, which is the end of what was written so far. */
  append(epoch: number, start: number, body: Uint8Array): void;
  /** Writes bytes again in their place, durably. */
  overwrite(epoch: number, start: number, bytes: Uint8Array): void;
  /** Nothing if the file is missing, too short, or unreadable at that place. */
  read(epoch: number, start: number, size: number): Uint8Array | undefined;
  /** What makes the appends so far durable. Nothing if they are. */
  flush(): Sync | undefined;
  /** Cuts a file to a length. At 0 it is removed. */
  cut(epoch: number, length: number): void;
  close(): void;
}

export interface FileLength {
  readonly epoch: number;
  readonly length: number;
}

/** Removes all that follows the end of the open epoch's file. */
export function cutAfter(segments: Segments, open: FileLength): void {
  for (const epoch of segments.epochs()) {
    if (epoch >= open.epoch) segments.cut(epoch, epoch > open.epoch ? 0 : open.length);
  }
}

/** The file that is appended to. */
interface Current {
  readonly epoch: number;
  readonly file: Appender;
  readonly sync: FileSync;
  readonly inode: number | undefined;
  /** Counts of appends. */
  appended: number;
  synced: number;
}

/** A file stays open for reads no longer than this, so that its loss or replacement shows. */
const READER_MS = 50;

function meansLostBytes(error: unknown): boolean {
  const { code } = error as { code?: string };
  return code === "ENOENT" || code === "EIO" || /\(os error 5\)/.test(String(error));
}

function raise(error: Error): never {
  throw error;
}

function closeQuietly(close: () => void): void {
  try {
    close();
  } catch {
    // The descriptor is released even then, and only synced bytes are relied on.
  }
}

export class SegmentFiles implements Segments {
  readonly #folder: string;
  #current: Current | undefined;
  #reader: { epoch: number; descriptor: number; until: number } | undefined;
  /** Why appends are lost. A failed write or sync is never tried again. */
  #failure: DiskError | undefined;
  #stage: Uint8Array | undefined;

  constructor(folder: string) {
    this.#folder = folder;
  }

  epochs(): number[] {
    return segmentsIn(this.#folder);
  }

  append(epoch: number, start: number, body: Uint8Array): void {
    if (this.#current?.epoch !== epoch) {
      this.flush()?.now();
      this.close();
    }
    this.#write(() => {
      const current = this.#current ??= this.#open(epoch, start);
      current.appended++;
      current.file.append(body);
    });
  }

  overwrite(epoch: number, start: number, bytes: Uint8Array): void {
    // The appender holds the file's last block, and would write its damaged bytes back.
    if (this.#current?.epoch === epoch) {
      this.flush()?.now();
      this.close();
    }
    this.#closeReader();
    this.#write(() => {
      const descriptor = openSync(this.#path(epoch), constants.O_WRONLY | constants.O_CREAT);
      try {
        writeAt(descriptor, start, bytes);
        fdatasyncSync(descriptor);
      } finally {
        closeSync(descriptor);
      }
      syncFolder(this.#folder);
    });
  }

  read(epoch: number, start: number, size: number): Uint8Array | undefined {
    const file = this.#current?.epoch === epoch ? this.#current.file : undefined;
    if (file?.lacks(start + size)) {
      const staged = file.staged(start, size);
      if (staged !== undefined) return staged;
      this.#write(() => file.write());
    }
    try {
      const descriptor = this.#readerOf(epoch);
      const body = transient(size);
      for (let done = 0; done < size;) {
        const read = readSync(descriptor, body, done, size - done, start + done);
        if (read === 0) return undefined;
        done += read;
      }
      return body;
    } catch (error) {
      if (meansLostBytes(error)) return undefined;
      throw new DiskError(error);
    }
  }

  flush(): Sync | undefined {
    const current = this.#current;
    if (current === undefined || current.synced === current.appended) return undefined;
    this.#write(() => current.file.write());
    const { appended, epoch } = current;
    const end = (): void => {
      if (stampOf(this.#path(epoch))?.inode !== current.inode) {
        throw new Error(`${segmentName(epoch)} was deleted or replaced`);
      }
      current.synced = Math.max(current.synced, appended);
    };
    // A later sync may have covered these appends, and closed the file.
    const unlessDone = (action: () => void): void =>
      this.#write(() => current.synced >= appended || action());
    return {
      now: (): void =>
        unlessDone(() => {
          current.sync.now();
          end();
        }),
      inBackground: async (): Promise<void> => {
        const failure = await current.sync.inBackground().catch((error: DiskError) => error);
        // While the file is open, the failure may be that of a later append.
        if (failure && this.#current === current) this.#write(() => raise(failure));
        unlessDone(() => failure ? raise(failure) : end());
      },
    };
  }

  cut(epoch: number, length: number): void {
    if (this.#current?.epoch === epoch) this.close();
    this.#closeReader();
    const path = this.#path(epoch);
    onDisk(() => {
      if (length === 0) return Deno.removeSync(path);
      using file = Deno.openSync(path, { write: true });
      file.truncateSync(length);
      // After a power cut, nothing might explain why the file is longer than the store knows.
      file.syncDataSync();
    });
  }

  close(): void {
    const current = this.#current;
    this.#current = undefined;
    closeQuietly(() => current?.file.close());
    closeQuietly(() => current?.sync.close());
    this.#closeReader();
  }

  #open(epoch: number, start: number): Current {
    const path = this.#path(epoch);
    using undo = new DisposableStack();
    const file = new Appender(path, start, this.#stage ??= newStage());
    undo.defer(() => file.close());
    const sync = undo.adopt(new FileSync(path), (sync) => sync.close());
    const inode = stampOf(path)?.inode;
    syncFolder(this.#folder);
    undo.move();
    return { epoch, file, sync, inode, appended: 0, synced: 0 };
  }

  #readerOf(epoch: number): number {
    const now = performance.now();
    if (this.#reader?.epoch !== epoch || now > this.#reader.until) {
      this.#closeReader();
      this.#reader = {
        epoch,
        descriptor: openSync(this.#path(epoch), "r"),
        until: now + READER_MS,
      };
    }
    return this.#reader.descriptor;
  }

  #closeReader(): void {
    const reader = this.#reader;
    this.#reader = undefined;
    if (reader !== undefined) closeQuietly(() => closeSync(reader.descriptor));
  }

  #write(action: () => unknown): void {
    if (this.#failure) throw this.#failure;
    try {
      onDisk(action);
    } catch (error) {
      throw this.#failure = error as DiskError;
    }
  }

  #path(epoch: number): string {
    return join(this.#folder, segmentName(epoch));
  }
}
