import { KiB, totalLength } from "../base/bytes.ts";
import { Opcode, writeHeader } from "./websocket_frames.ts";

const STAGE_BYTES = 64 * KiB;
/** From this length on, a part gets a write of its own instead of a copy. */
const DIRECT_FROM = 32 * KiB;

/** The sending half of a connection. */
export interface Sink {
  write(bytes: Uint8Array): Promise<number>;
  closeWrite(): Promise<void>;
}

interface Entry {
  /** Absent for bytes that are no frame. */
  readonly opcode: Opcode | undefined;
  readonly parts: readonly Uint8Array[];
  readonly length: number;
}

/** Writes frames in order. Those queued in one turn of the event loop share a system call. */
export class SendQueue {
  /** What is queued and not yet written. */
  bytes = 0;
  frames = 0;
  readonly #sink: Sink;
  readonly #masked: boolean;
  readonly #onError: (error: unknown) => void;
  readonly #stage: Uint8Array = new Uint8Array(STAGE_BYTES);
  #staged = 0;
  #entries: Entry[] = [];
  /** The newest ping and pong. They pass waiting messages, and a flood of pings queues one pong. */
  readonly #urgent: Map<Opcode, Uint8Array> = new Map();
  #finishing = false;
  #writing: Promise<void> | undefined;

  constructor(sink: Sink, masked: boolean, onError: (error: unknown) => void) {
    this.#sink = sink;
    this.#masked = masked;
    this.#onError = onError;
  }

  push(opcode: Opcode | undefined, parts: readonly Uint8Array[]): void {
    const length = totalLength(parts);
    this.#entries.push({ opcode, parts, length });
    this.bytes += length;
    this.frames++;
    this.#wake();
  }

  pushUrgent(opcode: Opcode, payload: Uint8Array): void {
    this.#urgent.set(opcode, payload);
    this.#wake();
  }

  /** Makes sure that something is written now: an empty pong, if nothing else is. */
  nudge(): void {
    if (this.#writing === undefined) this.pushUrgent(Opcode.pong, new Uint8Array());
  }

  /** Ends the stream after what is queued. Nothing may be pushed afterwards. */
  finish(): void {
    this.#finishing = true;
    this.#urgent.clear();
    this.#wake();
  }

  /** Resolves when no write is under way. */
  async idle(): Promise<void> {
    await this.#writing;
  }

  #wake(): void {
    this.#writing ??= this.#drain();
  }

  async #drain(): Promise<void> {
    await undefined;
    try {
      while (this.#entries.length > 0 || this.#urgent.size > 0) {
        const entries = this.#entries;
        this.#entries = [];
        this.#stageUrgent();
        // Popping lets go of each frame as it is written, so that `bytes` bounds the memory held.
        for (entries.reverse(); entries.length > 0; this.frames--) {
          const { opcode, parts, length } = entries.pop()!;
          if (this.#staged > DIRECT_FROM) await this.#flush();
          if (this.#urgent.size > 0) this.#stageUrgent();
          if (opcode !== undefined) this.#stageHeader(opcode, length);
          for (const part of parts) {
            const direct = part.length >= DIRECT_FROM;
            if (direct || this.#staged + part.length > STAGE_BYTES) await this.#flush();
            if (direct) await this.#write(part);
            else this.#stagePart(part);
            this.bytes -= part.length;
          }
        }
        await this.#flush();
      }
      if (this.#finishing) await this.#sink.closeWrite();
      this.#writing = undefined;
    } catch (error) {
      this.#entries = [];
      this.#onError(error);
    }
  }

  #stageUrgent(): void {
    for (const [opcode, payload] of this.#urgent) {
      this.#stageHeader(opcode, payload.length);
      this.#stagePart(payload);
    }
    this.#urgent.clear();
  }

  #stageHeader(opcode: Opcode, length: number): void {
    this.#staged = writeHeader(this.#stage, this.#staged, opcode, length, this.#masked);
  }

  #stagePart(part: Uint8Array): void {
    this.#stage.set(part, this.#staged);
    this.#staged += part.length;
  }

  #flush(): Promise<void> {
    const bytes = this.#stage.subarray(0, this.#staged);
    this.#staged = 0;
    return this.#write(bytes);
  }

  async #write(bytes: Uint8Array): Promise<void> {
    for (let offset = 0; offset < bytes.length;) {
      offset += await this.#sink.write(offset === 0 ? bytes : bytes.subarray(offset));
    }
  }
}
