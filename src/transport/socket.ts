/** One WebSocket over a TCP or TLS connection, with every limit that a single connection has. */
import { setImmediate } from "node:timers/promises";
import { KiB, MiB } from "../base/bytes.ts";
import { AlephError, messageOf } from "../base/errors.ts";
import { certificateAdvice } from "../config/tls_advice.ts";
import { MAX_FRAME_BYTES } from "./link.ts";
import { SendQueue } from "./send_queue.ts";
import {
  CloseCode,
  decodeClose,
  encodeClose,
  FrameParser,
  type Message,
  Opcode,
} from "./websocket_frames.ts";
import * as upgrade from "./websocket_upgrade.ts";

export const MAX_HANDSHAKE_BYTES: number = 8 * KiB;
export const MAX_QUEUED_BYTES: number = 64 * MiB;
const MAX_QUEUED_FRAMES = 262_144;
/** How much is read and thrown away from an untrusted connection that is closing. */
const MAX_STRANGER_WASTE = 256 * KiB;

/**
 * Deadlines count ticks, not time: while this process is paused no ticks pass, so the pause is not
 * held against a peer whose bytes are waiting to be read.
 */
const TICK_MS = 1000;
const PING_TICKS = 2;
const SILENCE_TICKS = 10;
const HANDSHAKE_TICKS = 10;
const LINGER_TICKS = { stranger: 2, peer: 30 };
const MAX_CONTROL_FRAMES_PER_TICK = 100;

/** How long one connection may keep the event loop before the others get a turn. */
const TIME_SLICE_MS = 4;

const CLOSED = "the connection was closed";

/** Why a connection is over. */
export interface Ending {
  readonly reason: string;
  /** One side turned the other away. Otherwise it is what stops, restarts and outages bring. */
  readonly refusal: boolean;
}

export interface SocketEvents {
  message(payload: Uint8Array): void;
  /** Called once, possibly from inside a method of the socket. No message follows. */
  ended(ending: Ending): void;
}

/** The runtime reports a failure of TLS itself, such as a bad certificate, as invalid data. */
function endingOf(error: unknown): Ending {
  if (error instanceof Deno.errors.UnexpectedEof) return { reason: CLOSED, refusal: false };
  const refusal = error instanceof Deno.errors.InvalidData;
  if (!refusal) return { reason: `the connection was lost: ${messageOf(error)}`, refusal };
  const mend = certificateAdvice(error.message) ??
    "the other side speaks no TLS; a member with a wss:// URL needs --tls-cert and --tls-key, " +
      "and one with a ws:// URL must not have them";
  return { reason: `TLS failed (${error.message}); ${mend}`, refusal };
}

export class Socket {
  /** Whoever owns the socket at the time. */
  events: SocketEvents = { message: (): void => {}, ended: (): void => {} };
  roundTripMs: number | null = null;
  /** Resolves once the connection is released. */
  readonly closed: Promise<void>;
  readonly #conn: Deno.Conn;
  readonly #parser: FrameParser;
  readonly #queue: SendQueue;
  readonly #timer: ReturnType<typeof setInterval>;
  readonly #born: number = performance.now();
  #state: "upgrading" | "open" | "closing" | "closed" = "upgrading";
  #trusted = false;
  #ticks = 0;
  #heardAt = 0;
  #deadline: number = HANDSHAKE_TICKS;
  #controlFrames = 0;
  /** Messages sent before the upgrade is complete. */
  readonly #early: (readonly Uint8Array[])[] = [];

  /** With a URL this side is the client. */
  constructor(conn: Deno.Conn, options: { url?: URL; tickMs?: number } = {}) {
    const { url, tickMs = TICK_MS } = options;
    this.#conn = conn;
    this.#parser = new FrameParser(MAX_HANDSHAKE_BYTES, url === undefined);
    this.#queue = new SendQueue(conn, url !== undefined, (error) => this.#release(endingOf(error)));
    this.#timer = setInterval(() => this.#tick(), tickMs);
    this.closed = this.#run(url);
  }

  get queuedBytes(): number {
    return this.#queue.bytes;
  }

  /** Lifts the limits on size and time that hold for a stranger. */
  trust(): void {
    this.#trusted = true;
    this.#parser.limit = MAX_FRAME_BYTES;
    this.#deadline = Infinity;
    this.ping();
  }

  send(parts: readonly Uint8Array[]): void {
    if (this.#state === "upgrading") this.#early.push(parts);
    if (this.#state !== "open") return;
    this.#queue.push(Opcode.binary, parts);
    if (this.#queue.bytes > MAX_QUEUED_BYTES || this.#queue.frames > MAX_QUEUED_FRAMES) {
      this.abort("it reads too slowly: its send queue is full");
    }
  }

  ping(): void {
    if (this.#state !== "open") return;
    const payload = new Uint8Array(8);
    new DataView(payload.buffer).setFloat64(0, performance.now() - this.#born);
    this.#queue.pushUrgent(Opcode.ping, payload);
  }

  /** Writes what is queued, tells the other side `told`, and waits a while for it to hang up. */
  close(ending: Ending, told: string = ending.reason): void {
    this.#close(ending, ending.refusal ? CloseCode.refused : CloseCode.normal, told);
  }

  /** Releases the connection at once. */
  abort(reason: string): void {
    this.#release({ reason, refusal: false });
  }

  #close(ending: Ending, code: CloseCode, told: string): void {
    if (this.#state === "closing" || this.#state === "closed") return;
    if (this.#state === "open") this.#queue.push(Opcode.close, [encodeClose(code, told)]);
    this.#queue.finish();
    this.#state = "closing";
    this.#deadline = this.#ticks + (this.#trusted ? LINGER_TICKS.peer : LINGER_TICKS.stranger);
    this.events.ended(ending);
  }

  #release(ending: Ending): void {
    const state = this.#state;
    if (state === "closed") return;
    this.#state = "closed";
    clearInterval(this.#timer);
    this.#conn.close();
    if (state !== "closing") this.events.ended(ending);
  }

  #refuse(error: unknown): void {
    if (!(error instanceof AlephError)) throw error;
    const code = error.code === "too_large" ? CloseCode.tooLarge : CloseCode.protocol;
    const { message: reason } = error;
    this.#close({ reason, refusal: error.code !== "unavailable" }, code, reason);
  }

  #tick(): void {
    this.#ticks++;
    this.#controlFrames = 0;
    if (this.#ticks >= this.#deadline) this.abort("the handshake timed out");
    else if (this.#ticks - this.#heardAt > SILENCE_TICKS) this.abort("it has gone silent");
    else if (this.#trusted && this.#ticks % PING_TICKS === 0) this.ping();
  }

  /** Gives 0 once the connection is released. */
  async #read(buffer: Uint8Array): Promise<number> {
    try {
      const count = await this.#conn.read(buffer);
      this.#heardAt = this.#ticks;
      if (count !== null) return count;
      this.abort(CLOSED);
    } catch (error) {
      this.#release(endingOf(error));
    }
    return 0;
  }

  async #run(url: URL | undefined): Promise<void> {
    await this.#upgrade(url);
    await this.#readMessages(url?.protocol === "wss:");
    // Closing with unread input would reset the connection, and lose the last frames sent.
    const waste = new Uint8Array(16 * KiB);
    for (let wasted = 0; this.#state !== "closed";) {
      wasted += await this.#read(waste);
      if (!this.#trusted && wasted > MAX_STRANGER_WASTE) this.abort("it goes on sending");
    }
    await this.#queue.idle();
  }

  async #upgrade(url: URL | undefined): Promise<void> {
    const key = crypto.getRandomValues(new Uint8Array(16)).toBase64();
    if (url !== undefined) this.#queue.push(undefined, [upgrade.upgradeRequest(url, key)]);
    const buffer = new Uint8Array(upgrade.MAX_HEAD_BYTES);
    for (let length = 0; this.#state === "upgrading";) {
      length += await this.#read(buffer.subarray(length));
      if (this.#state !== "upgrading") return;
      try {
        const head = upgrade.parseHead(buffer.subarray(0, length));
        if (head === undefined) continue;
        if (url !== undefined) upgrade.checkUpgradeResponse(head, key);
        else this.#queue.push(undefined, [upgrade.upgradeResponse(head)]);
        this.#parser.space().set(buffer.subarray(head.length, length));
        this.#parser.filled(length - head.length);
        this.#state = "open";
        for (const parts of this.#early.splice(0)) this.send(parts);
      } catch (error) {
        if (url === undefined) this.#queue.push(undefined, [upgrade.upgradeRequired()]);
        this.#refuse(error);
      }
    }
  }

  /**
   * The runtime cannot turn off Nagle's algorithm on a TLS connection that it accepts, so that side
   * holds a small write back until its last is acknowledged. With `nudges` each read is answered,
   * which carries the acknowledgement without TCP's delay of 40 ms.
   */
  async #readMessages(nudges: boolean): Promise<void> {
    let sliceEnd = performance.now() + TIME_SLICE_MS;
    while (this.#state === "open") {
      const message = this.#nextMessage();
      if (message !== undefined) this.#dispatch(message);
      const now = performance.now();
      if (now > sliceEnd) {
        await setImmediate();
        this.#heardAt = this.#ticks;
        sliceEnd = performance.now() + TIME_SLICE_MS;
      } else if (message === undefined && this.#state === "open") {
        this.#parser.filled(await this.#read(this.#parser.space()));
        if (nudges && this.#state === "open") this.#queue.nudge();
        sliceEnd += performance.now() - now;
      }
    }
  }

  #nextMessage(): Message | undefined {
    try {
      return this.#parser.next();
    } catch (error) {
      this.#refuse(error);
      return undefined;
    }
  }

  #dispatch({ opcode, payload }: Message): void {
    if (opcode === Opcode.binary) return this.events.message(payload);
    const counts = opcode === Opcode.ping || !this.#trusted;
    if (counts && ++this.#controlFrames > MAX_CONTROL_FRAMES_PER_TICK) {
      this.#refuse(new AlephError("overloaded", "too many pings"));
    } else if (opcode === Opcode.ping) {
      this.#queue.pushUrgent(Opcode.pong, payload);
    } else if (opcode === Opcode.close) {
      const { code, reason } = decodeClose(payload);
      const refusal = code === CloseCode.protocol || code === CloseCode.refused ||
        code === CloseCode.tooLarge;
      const verb = refusal ? "refused this node" : "closed the connection";
      this.#close(
        { reason: `it ${verb}${reason && `: ${reason}`}`, refusal },
        CloseCode.normal,
        "",
      );
    } else if (payload.length === 8) {
      const sentAt = new DataView(payload.buffer, payload.byteOffset).getFloat64(0);
      const age = performance.now() - this.#born;
      if (sentAt >= 0 && sentAt <= age) this.roundTripMs = age - sentAt;
    }
  }
}
