/** Reads request bodies within limits on size and time, and bounds what waiting requests hold. */
import { KiB, MiB } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Deadlines } from "./deadlines.ts";
import type { Limits } from "./limits.ts";
import { HttpError } from "./responses.ts";

/** What a request counts for beside its body, so that the byte limit bounds their number too. */
const REQUEST_OVERHEAD = 4 * KiB;

/**
 * Up to this size the runtime's whole-body read is the faster. Above, it is up to several times
 * slower than reading chunks, and since it cannot be cancelled a silent client would keep its buffer.
 */
const WHOLE_READ_BYTES = 64 * KiB;

const CHUNK_BYTES = 64 * KiB;
const DISCARD_BYTES = 64 * MiB;
const DISCARD_MS = 2000;
const MAX_DISCARDS = 256;

/** The most that a route takes, and what to say beyond it. */
export interface BodyLimit {
  readonly bytes: number;
  readonly refusal: string;
}

function brokenOff(): AlephError {
  return new AlephError("invalid", "the request's body broke off; nothing was taken");
}

function tooSlow(): HttpError {
  return new HttpError(408, "timeout", "the request's body came too slowly; nothing was taken", {
    connection: "close",
  });
}

/**
 * One buffer serves all chunks, where the default reader would leave each to the collector. A short body
 * that the runtime has already read is no byte stream, and allows only the default reader.
 */
function chunksOf(body: ReadableStream<Uint8Array>): {
  reader: Pick<ReadableStreamBYOBReader, "cancel" | "releaseLock">;
  read(): Promise<ReadableStreamReadResult<Uint8Array>>;
} {
  try {
    const reader = body.getReader({ mode: "byob" });
    let space = new ArrayBuffer(CHUNK_BYTES);
    const read = async (): Promise<ReadableStreamReadResult<Uint8Array>> => {
      const chunk = await reader.read(new Uint8Array(space));
      if (!chunk.done) space = chunk.value.buffer;
      return chunk;
    };
    return { reader, read };
  } catch {
    const reader = body.getReader();
    return { reader, read: () => reader.read() };
  }
}

export class RequestBodies {
  readonly #limits: Limits;
  readonly #deadlines: Deadlines;
  #held = 0;
  #discards = 0;

  constructor(limits: Limits, deadlines: Deadlines) {
    this.#limits = limits;
    this.#deadlines = deadlines;
  }

  /** Counts a request that waits and holds `bytes` meanwhile, or refuses it. */
  async admit(bytes: number, work: () => Promise<Response>): Promise<Response> {
    const charged = this.#charge(REQUEST_OVERHEAD + bytes);
    try {
      return await work();
    } finally {
      this.#held -= charged;
    }
  }

  /** Reads the body, which counts as held until `use` has answered. */
  async withBody(
    request: Request,
    limit: BodyLimit,
    use: (body: Uint8Array) => Promise<Response>,
  ): Promise<Response> {
    const { headers } = request;
    const encoding = headers.get("content-encoding");
    if (encoding !== null && encoding !== "identity") {
      throw new HttpError(415, "invalid", "Content-Encoding is not supported; send the plain body");
    }
    const declared = headers.has("transfer-encoding") ? null : headers.get("content-length");
    const length = declared !== null && /^\d+$/.test(declared) ? Number(declared) : undefined;
    if (length !== undefined && length > limit.bytes) {
      throw new AlephError("too_large", limit.refusal);
    }
    let charged = this.#charge(REQUEST_OVERHEAD + (length ?? 0));
    try {
      if (length !== undefined && length <= WHOLE_READ_BYTES) {
        return await use(await this.#readWhole(request, length));
      }
      // One growing buffer: a list of chunks would let tiny ones cost far more than they count for.
      let buffer = new Uint8Array(length ?? 0);
      let filled = 0;
      await this.#readChunks(request, this.#limits.bodyMs, (chunk) => {
        const needed = filled + chunk.length;
        if (needed > limit.bytes) throw new AlephError("too_large", limit.refusal);
        if (needed > buffer.length) {
          const size = Math.min(limit.bytes, Math.max(needed, 2 * buffer.length));
          charged += this.#charge(size - buffer.length);
          const larger = new Uint8Array(size);
          larger.set(buffer);
          buffer = larger;
        }
        buffer.set(chunk, filled);
        filled = needed;
      });
      if (filled < (length ?? 0)) throw brokenOff();
      if (filled < buffer.length) buffer = buffer.slice(0, filled);
      return await use(buffer);
    } finally {
      this.#held -= charged;
    }
  }

  /**
   * Reads past the body of a refused request. Many clients read no answer until they have sent
   * everything, and would see a broken connection in place of the refusal.
   */
  async discard(request: Request): Promise<void> {
    const unsent = !request.bodyUsed && request.headers.has("expect");
    // Deno 2.9 buffers a chunked body's trailer without limit, for as long as the body is read.
    const unbounded = !request.bodyUsed && request.headers.has("transfer-encoding");
    if (unsent || unbounded || request.body === null || request.body.locked) return;
    if (this.#discards >= MAX_DISCARDS) return;
    this.#discards++;
    let left = DISCARD_BYTES;
    await this.#readChunks(request, DISCARD_MS, (chunk) => {
      if ((left -= chunk.length) < 0) throw brokenOff();
    }).catch(() => request.body?.cancel().catch(() => {}));
    this.#discards--;
  }

  #charge(bytes: number): number {
    if (this.#held + bytes > this.#limits.requestBytes) {
      throw new AlephError("overloaded", "too many requests are under way here; retry in a second");
    }
    this.#held += bytes;
    return bytes;
  }

  #readWhole(request: Request, length: number): Promise<Uint8Array> {
    return new Promise((resolve, reject) => {
      const expire = (): void => reject(tooSlow());
      const settle = (body?: Uint8Array): void => {
        this.#deadlines.clear(expire);
        if (body?.length === length) resolve(body);
        else reject(brokenOff());
      };
      this.#deadlines.set(expire, this.#limits.bodyMs);
      request.bytes().then(settle, () => settle());
    });
  }

  async #readChunks(
    request: Request,
    ms: number,
    take: (chunk: Uint8Array) => void,
  ): Promise<void> {
    if (request.body === null) return;
    const { reader, read } = chunksOf(request.body);
    let late = false;
    const expire = (): void => {
      late = true;
      reader.cancel().catch(() => {});
    };
    this.#deadlines.set(expire, ms);
    try {
      while (true) {
        const chunk = await read().catch(() => undefined);
        if (late) throw tooSlow();
        if (chunk === undefined) throw brokenOff();
        if (chunk.done) return;
        take(chunk.value);
      }
    } finally {
      this.#deadlines.clear(expire);
      reader.releaseLock();
    }
  }
}
