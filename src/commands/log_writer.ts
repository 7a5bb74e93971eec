/** Writes log lines without ever making the node wait for their reader. */
import { setTimeout as sleep } from "node:timers/promises";
import { concat, MiB, utf8 } from "../base/bytes.ts";

export const MAX_QUEUED_LOG_BYTES: number = MiB;

/** A pipe takes this much whole, so lines do not mix with those of others that share it. */
const WRITE_BYTES = 4096;
const RETRY_MS = 50;
const DRAIN_MS = 1000;

/** Like `Deno.stderr`, whose `write` waits on another thread. */
export interface Sink {
  write(bytes: Uint8Array): Promise<number>;
}

export class LogWriter {
  /** The lines that were lost, to a full queue or a failed write. */
  dropped = 0;
  readonly #sink: Sink;
  readonly #onResume: (dropped: number) => void;
  readonly #queue: Uint8Array[] = [];
  #bytes = 0;
  #reported = 0;
  #writing: Promise<void> | undefined;

  /** `onResume` is told how many lines were lost, once the reader takes lines again. */
  constructor(sink: Sink, onResume: (dropped: number) => void) {
    this.#sink = sink;
    this.#onResume = onResume;
  }

  write(line: string): void {
    const bytes = utf8(`${line}\n`);
    if (this.#bytes + bytes.length > MAX_QUEUED_LOG_BYTES) return void this.dropped++;
    this.#queue.push(bytes);
    this.#bytes += bytes.length;
    this.#writing ??= this.#writeQueue();
  }

  /** Waits until the queue is written, but for a second at most. */
  async drain(): Promise<void> {
    const written = new AbortController();
    Promise.resolve(this.#writing).then(() => written.abort());
    await sleep(DRAIN_MS, undefined, { signal: written.signal }).catch(() => {});
  }

  async #writeQueue(): Promise<void> {
    while (this.#queue.length > 0) {
      let size = 0;
      const beyond = this.#queue.findIndex(({ length }) => (size += length) > WRITE_BYTES);
      const lines = this.#queue.splice(0, beyond < 0 ? Infinity : Math.max(1, beyond));
      const bytes = concat(lines);
      const written = await this.#writeAll(bytes);
      this.#bytes -= bytes.length;
      if (!written) this.dropped += lines.length;
      else if (this.#queue.length === 0 && this.dropped > this.#reported) {
        const lost = this.dropped - this.#reported;
        this.#reported = this.dropped;
        this.#onResume(lost);
      }
    }
    this.#writing = undefined;
  }

  async #writeAll(bytes: Uint8Array): Promise<boolean> {
    for (let done = 0; done < bytes.length;) {
      try {
        done += await this.#sink.write(bytes.subarray(done));
      } catch (error) {
        // A reader that has gone, or a full disk, must not stop the node.
        if (!(error instanceof Deno.errors.WouldBlock)) return false;
        await sleep(RETRY_MS);
      }
    }
    return true;
  }
}
