import { join } from "node:path";
import { Appender, newStage } from "./appender.ts";
import { DiskError } from "./database.ts";

/** One append-only file of large bodies for each epoch. Failures are `DiskError`s. */
export interface Segments {
  epochs(): number[];
  /** Writes at `start`, which is the end of what was written so far. */
  append(epoch: number, start: number, body: Uint8Array): void;
  /** Nothing if the file is missing or too short. */
  read(epoch: number, start: number, size: number): Uint8Array | undefined;
  /** Makes every append durable. */
  sync(): void;
  /** Cuts a file to a length. At 0 it is removed. */
  cut(epoch: number, length: number): void;
  close(): void;
}

export function onDisk<T>(action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw new DiskError(error);
  }
}

/** A new file's name is durable only once its folder is synced. Windows needs and allows no such step. */
export function syncFolder(path: string): void {
  if (Deno.build.os === "windows") return;
  using folder = Deno.openSync(path);
  folder.syncSync();
}

export class SegmentFiles implements Segments {
  readonly #folder: string;
  #current: { epoch: number; file: Appender; dirty: boolean } | undefined;
  #stage: Uint8Array | undefined;

  constructor(folder: string) {
    this.#folder = folder;
  }

  epochs(): number[] {
    const names = onDisk(() => [...Deno.readDirSync(this.#folder)].map(({ name }) => name));
    return names.filter((name) => /^epoch-\d+\.bin$/.test(name)).map((name) =>
      parseInt(name.slice(6))
    );
  }

  append(epoch: number, start: number, body: Uint8Array): void {
    if (this.#current?.epoch !== epoch) {
      this.sync();
      this.close();
    }
    onDisk(() => {
      if (this.#current === undefined) {
        const file = new Appender(this.#path(epoch), start, this.#stage ??= newStage());
        this.#current = { epoch, file, dirty: false };
        syncFolder(this.#folder);
      }
      this.#current.dirty = true;
      this.#current.file.append(body);
    });
  }

  read(epoch: number, start: number, size: number): Uint8Array | undefined {
    const current = this.#current;
    if (current?.epoch === epoch) onDisk(() => current.file.write());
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
      if (error instanceof Deno.errors.NotFound) return undefined;
      throw new DiskError(error);
    }
  }

  sync(): void {
    const current = this.#current;
    if (!current?.dirty) return;
    onDisk(() => current.file.sync());
    current.dirty = false;
  }

  cut(epoch: number, length: number): void {
    if (this.#current?.epoch === epoch) this.close();
    const path = this.#path(epoch);
    onDisk(() => length === 0 ? Deno.removeSync(path) : Deno.truncateSync(path, length));
  }

  close(): void {
    this.#current?.file.close();
    this.#current = undefined;
  }

  #path(epoch: number): string {
    return join(this.#folder, `epoch-${String(epoch).padStart(8, "0")}.bin`);
  }
}
