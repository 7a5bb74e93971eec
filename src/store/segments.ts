import { closeSync, constants, fdatasyncSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import { Appender, newStage } from "./appender.ts";
import { DiskError } from "./database.ts";
import { onDisk, segmentName, segmentsIn, stampOf, syncFolder } from "./files.ts";

/** One append-only file of large bodies for each epoch. Failures are `DiskError`s. */
export interface Segments {
  epochs(): number[];
  /** Writes at `start`, which is the end of what was written so far. */
  append(epoch: number, start: number, body: Uint8Array): void;
  /** Writes a damaged body again in its place, durably. */
  overwrite(epoch: number, start: number, body: Uint8Array): void;
  /** Nothing if the file is missing, too short, or unreadable at that place. */
  read(epoch: number, start: number, size: number): Uint8Array | undefined;
  /** Makes every append durable. */
  sync(): void;
  /** Cuts a file to a length. At 0 it is removed. */
  cut(epoch: number, length: number): void;
  close(): void;
}

function isBadSector(error: unknown): boolean {
  return error instanceof Error && /\(os error 5\)/.test(error.message);
}

export class SegmentFiles implements Segments {
  readonly #folder: string;
  #current:
    | { epoch: number; file: Appender; inode: number | undefined; dirty: boolean }
    | undefined;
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
      this.sync();
      this.close();
    }
    this.#write(() => {
      if (this.#current === undefined) {
        const file = new Appender(this.#path(epoch), start, this.#stage ??= newStage());
        this.#current = { epoch, file, inode: undefined, dirty: false };
        this.#current.inode = stampOf(this.#path(epoch))?.inode;
        syncFolder(this.#folder);
      }
      this.#current.dirty = true;
      this.#current.file.append(body);
    });
  }

  overwrite(epoch: number, start: number, body: Uint8Array): void {
    // The appender holds the file's last block, and would write its damaged bytes back.
    if (this.#current?.epoch === epoch) {
      this.sync();
      this.close();
    }
    this.#write(() => {
      const descriptor = openSync(this.#path(epoch), constants.O_WRONLY | constants.O_CREAT);
      try {
        for (let done = 0; done < body.length;) {
          done += writeSync(descriptor, body, done, body.length - done, start + done);
        }
        fdatasyncSync(descriptor);
      } finally {
        closeSync(descriptor);
      }
      syncFolder(this.#folder);
    });
  }

  read(epoch: number, start: number, size: number): Uint8Array | undefined {
    const current = this.#current;
    if (current?.epoch === epoch) this.#write(() => current.file.write());
    try {
      using file = Deno.openSync(this.#path(epoch));
      file.seekSync(start, Deno.SeekMode.Start);
      const body = new Uint8Array(size);
      for (let done = 0; done < size;) {
        const read = file.readSync(body.subarray(done));
        if (read === null) return undefined;
        done += read;
      }
      return body;
    } catch (error) {
      if (error instanceof Deno.errors.NotFound || isBadSector(error)) return undefined;
      throw new DiskError(error);
    }
  }

  sync(): void {
    const current = this.#current;
    if (!current?.dirty) return;
    this.#write(() => {
      current.file.sync();
      if (stampOf(this.#path(current.epoch))?.inode === current.inode) return;
      throw new Error(`${segmentName(current.epoch)} was deleted or replaced`);
    });
    current.dirty = false;
  }

  cut(epoch: number, length: number): void {
    if (this.#current?.epoch === epoch) this.close();
    const path = this.#path(epoch);
    onDisk(() => length === 0 ? Deno.removeSync(path) : Deno.truncateSync(path, length));
  }

  close(): void {
    const current = this.#current;
    this.#current = undefined;
    try {
      current?.file.close();
    } catch {
      // The descriptor is released even then, and only synced bytes are relied on.
    }
  }

  #write(action: () => void): void {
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
