/** Writes long responses at the reader's pace, and bounds what is held for readers. */
import { setTimeout as sleep } from "node:timers/promises";
import { KiB, utf8 } from "../base/bytes.ts";
import { AlephError, messageOf } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import type { Caller } from "./access.ts";
import type { Deadlines } from "./deadlines.ts";
import type { Limits } from "./limits.ts";
import { errorBody, headersOf } from "./responses.ts";

/** About as much as is handed to the runtime at once, which a stalled reader keeps. */
const CHUNK_BYTES = 128 * KiB;
const ROOM_POLL_MS = 50;
const HEARTBEAT = ":\n\n";

/** Without `x-accel-buffering`, nginx holds events back until its buffer is full. */
const EVENT_HEADERS = { ...headersOf("text/event-stream"), "x-accel-buffering": "no" };

/** One response's share of the memory for readers. */
export interface Lease {
  /** Aborted when the response has ended. */
  readonly signal: AbortSignal;
  /** States how much the response holds now. */
  hold(bytes: number): void;
}

/** Groups of whole events, each made only when the reader has taken the one before. */
export type Events = (lease: Lease) => AsyncIterable<Iterable<string>>;

type Chunks = Generator<Uint8Array, void> | AsyncGenerator<Uint8Array, void>;

/** Copies, since a view would keep the whole response alive for a stalled reader. */
function* slices(bytes: Uint8Array): Chunks {
  for (let at = 0; at < bytes.length; at += CHUNK_BYTES) yield bytes.slice(at, at + CHUNK_BYTES);
}

async function* eventChunks(groups: AsyncIterable<Iterable<string>>): Chunks {
  // Some clients show nothing, not even the status, before the first byte of the body.
  yield utf8(HEARTBEAT);
  try {
    for await (const events of groups) {
      let text = "";
      for (const event of events) {
        text += event;
        if (text.length < CHUNK_BYTES) continue;
        yield utf8(text);
        text = "";
      }
      if (text !== "") yield utf8(text);
    }
  } catch (error) {
    if (!(error instanceof AlephError)) throw error;
    yield utf8(`event: end\ndata: ${JSON.stringify(errorBody(error))}\n\n`);
  }
}

export class ResponseStreams {
  readonly #limits: Limits;
  readonly #deadlines: Deadlines;
  readonly #logger: Logger;
  readonly #open = new Set<() => void>();
  readonly #ends = new WeakMap<Response, AbortSignal>();
  #held = 0;
  #streams = 0;

  constructor(limits: Limits, deadlines: Deadlines, logger: Logger) {
    this.#limits = limits;
    this.#deadlines = deadlines;
    this.#logger = logger;
  }

  /** Call it just before making a large response. */
  checkRoom(): void {
    if (this.#held < this.#limits.responseBytes) return;
    throw new AlephError("overloaded", "too much is being sent to readers; retry in a second");
  }

  /** Calls `fill` as soon as there is room, with nothing between the check and the call. */
  async whenRoom<T>(lease: Lease, fill: () => T): Promise<T> {
    while (this.#held >= this.#limits.responseBytes) {
      await sleep(ROOM_POLL_MS, undefined, { signal: lease.signal });
    }
    return fill();
  }

  bytes(bytes: Uint8Array, type: string): Response {
    const headers = { ...headersOf(type), "content-length": String(bytes.length) };
    if (bytes.length <= CHUNK_BYTES) return new Response(bytes as BodyInit, { headers });
    const { lease, stream } = this.#stream(() => slices(bytes), false);
    lease.hold(bytes.length);
    return this.#respond(stream, headers, lease);
  }

  /** Server-sent events. An `AlephError` from them becomes a last event named `end`. */
  events({ withdrawal }: Caller, events: Events): Response {
    if (this.#streams >= this.#limits.streams) {
      throw new AlephError(
        "overloaded",
        `${this.#streams} event streams are open here; close one, or read /v1/log in pages`,
      );
    }
    const { lease, stream, cut } = this.#stream((lease) => eventChunks(events(lease)), true);
    this.#streams++;
    lease.signal.addEventListener("abort", () => this.#streams--);
    // The stream would otherwise outlast the token that let it in.
    withdrawal.signal.addEventListener("abort", cut, { signal: lease.signal });
    if (withdrawal.signal.aborted) cut();
    return this.#respond(stream, EVENT_HEADERS, lease);
  }

  /** For a response that is sent as a stream, the signal of its end. */
  endOf(response: Response): AbortSignal | undefined {
    return this.#ends.get(response);
  }

  cutAll(): void {
    for (const cut of this.#open) cut();
  }

  #respond(stream: ReadableStream<Uint8Array>, headers: HeadersInit, lease: Lease): Response {
    const response = new Response(stream, { headers });
    this.#ends.set(response, lease.signal);
    return response;
  }

  #stream(
    source: ((lease: Lease) => Chunks) | undefined,
    heartbeats: boolean,
  ): { lease: Lease; stream: ReadableStream<Uint8Array>; cut: () => void } {
    const ended = new AbortController();
    let held = 0;
    const lease: Lease = {
      signal: ended.signal,
      hold: (bytes: number): void => {
        if (ended.signal.aborted) return;
        this.#held += bytes - held;
        held = bytes;
      },
    };
    // The runtime keeps the stream as long as the connection lasts, so it must not go on referring
    // to `source` or `chunks`, which hold the response's bytes.
    let chunks = source?.(lease);
    source = undefined;
    let output: ReadableStreamDefaultController<Uint8Array>;
    const release = (): void => {
      lease.hold(0);
      ended.abort();
      chunks = undefined;
      this.#open.delete(cut);
      this.#deadlines.clear(cut);
      this.#deadlines.clear(beat);
    };
    const cut = (): void => {
      if (ended.signal.aborted) return;
      release();
      output.close();
    };
    const beat = (): void => {
      if (output.desiredSize! < 0) return cut();
      output.enqueue(utf8(HEARTBEAT));
      this.#deadlines.set(beat, this.#limits.heartbeatMs);
    };
    const pull = async (): Promise<void> => {
      this.#deadlines.clear(cut);
      if (heartbeats) this.#deadlines.set(beat, this.#limits.heartbeatMs);
      try {
        const chunk = await chunks?.next();
        if (ended.signal.aborted || chunk?.done !== false) return cut();
        this.#deadlines.clear(beat);
        this.#deadlines.set(cut, this.#limits.stallMs);
        output.enqueue(chunk.value);
      } catch (error) {
        if (ended.signal.aborted) return;
        this.#logger("error", "an API stream failed", { cause: messageOf(error) });
        cut();
      }
    };
    this.#open.add(cut);
    this.#deadlines.set(cut, this.#limits.stallMs);
    const stream = new ReadableStream<Uint8Array>(
      { start: (controller): void => void (output = controller), pull, cancel: release },
      { highWaterMark: 0 },
    );
    return { lease, stream, cut };
  }
}
