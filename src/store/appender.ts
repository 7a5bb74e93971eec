import { closeSync, constants, openSync, readSync, writeSync } from "node:fs";
import { KiB, MiB, transient } from "../base/bytes.ts";

/** Direct writes must start, end and lie in memory at multiples of this. */
export const BLOCK_BYTES: number = 4 * KiB;
const STAGE_BYTES = 2 * MiB;
const WASM_PAGE_BYTES = 64 * KiB;

/** The one buffer in JavaScript whose address is known to be aligned is a WebAssembly memory. */
export function newStage(): Uint8Array {
  return new Uint8Array(new WebAssembly.Memory({ initial: STAGE_BYTES / WASM_PAGE_BYTES }).buffer);
}

function isUnsupported(error: unknown): boolean {
  return (error as { code?: string }).code === "EINVAL";
}

/**
 * Appends to a file in whole blocks, past the page cache where the system allows it. A log is written
 * once and seldom read, and giving each of its pages to the cache costs more than hashing it. The last
 * block is padded with zeros, and written again as it fills.
 */
export class Appender {
  readonly #path: string;
  readonly #stage: Uint8Array;
  #descriptor: number;
  #direct = true;
  /** The stage holds this many bytes, of the file from this offset on. */
  #length: number;
  #offset: number;
  #unwritten = false;

  /** `end` is the length of the file's content. */
  constructor(path: string, end: number, stage: Uint8Array) {
    this.#path = path;
    this.#stage = stage;
    this.#length = end % BLOCK_BYTES;
    this.#offset = end - this.#length;
    this.#descriptor = openSync(path, constants.O_RDWR | constants.O_CREAT, 0o666);
    try {
      readSync(this.#descriptor, stage.fill(0, 0, BLOCK_BYTES), 0, this.#length, this.#offset);
      this.#reopen(constants.O_DIRECT ?? 0);
    } catch (error) {
      if (isUnsupported(error)) return;
      this.close();
      throw error;
    }
  }

  append(bytes: Uint8Array): void {
    while (bytes.length > 0) {
      const part = bytes.subarray(0, this.#stage.length - this.#length);
      this.#stage.set(part, this.#length);
      this.#length += part.length;
      this.#unwritten = true;
      if (this.#length === this.#stage.length) this.write();
      bytes = bytes.subarray(part.length);
    }
  }

  /** A sync must follow: the bytes may sit in the disk's cache, and the file's length is not durable. */
  write(): void {
    if (!this.#unwritten) return;
    const padded = Math.ceil(this.#length / BLOCK_BYTES) * BLOCK_BYTES;
    this.#stage.fill(0, this.#length, padded);
    for (let done = 0; done < padded;) {
      try {
        done += writeSync(this.#descriptor, this.#stage, done, padded - done, this.#offset + done);
      } catch (error) {
        if (!isUnsupported(error) || !this.#direct) throw error;
        this.#direct = false;
        this.#reopen(0);
      }
    }
    const whole = this.#length - this.#length % BLOCK_BYTES;
    this.#stage.copyWithin(0, whole, this.#length);
    this.#offset += whole;
    this.#length -= whole;
    this.#unwritten = false;
  }

  /** A copy of these bytes, unless they have left the stage. */
  staged(start: number, size: number): Uint8Array | undefined {
    const from = start - this.#offset;
    if (from < 0 || from + size > this.#length) return undefined;
    const bytes = transient(size);
    bytes.set(this.#stage.subarray(from, from + size));
    return bytes;
  }

  /** Whether the file lacks any byte below this offset. */
  lacks(end: number): boolean {
    return this.#unwritten && end > this.#offset;
  }

  close(): void {
    closeSync(this.#descriptor);
  }

  #reopen(flags: number): void {
    const descriptor = openSync(this.#path, constants.O_WRONLY | flags);
    this.close();
    this.#descriptor = descriptor;
  }
}
