/** The one connection to one peer: choosing it, losing it and dialling again. */
import type { Hex } from "../base/bytes.ts";
import { messageOf } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import { WIRE_VERSION } from "../engine/messages.ts";
import { type Hello, wireOf } from "./handshake.ts";
import type { Contact, LinkHandler, LinkState } from "./link.ts";
import { RefusalLog } from "./refusal_log.ts";
import type { Ending, Socket } from "./socket.ts";

const FIRST_DELAY_MS = 25;
const MAX_DELAY_MS = 2000;
/**
 * Only a link that lasted this long resets the back-off. Two processes with one key would otherwise
 * replace each other's connection without pause.
 */
const STABLE_MS = 5000;
/** How long a dropped peer stays out. */
const BAR_MS = 1000;

/** What the links of a mesh share. */
export interface LinkContext {
  readonly handler: LinkHandler;
  readonly logger: Logger;
  /** The sockets whose `connected` the handler has heard, and not yet their `disconnected`. */
  readonly announced: Map<Hex, Socket>;
  /** Resolves when the attempt has led to a link or has failed. */
  dial(link: PeerLink, url: string, signal: AbortSignal): Promise<void>;
}

export class PeerLink {
  #contact: Contact;
  readonly #context: LinkContext;
  readonly #refusals: RefusalLog;
  #current: { readonly socket: Socket; readonly session: Hex; readonly since: number } | undefined;
  /** The last socket, which may still be writing its queue. */
  #previous: Socket | undefined;
  #problem = "not yet connected";
  #failures = 0;
  #barredUntil = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #dialling: AbortController | undefined;
  #stopped = false;

  constructor(contact: Contact, context: LinkContext) {
    this.#contact = contact;
    this.#context = context;
    this.#refusals = new RefusalLog(context.logger);
    this.#dial();
  }

  get publicKey(): Hex {
    return this.#contact.publicKey;
  }

  get socket(): Socket | undefined {
    return this.#current?.socket;
  }

  state(): LinkState {
    const { socket } = this;
    return {
      connected: socket !== undefined,
      roundTripMs: socket?.roundTripMs ?? null,
      queuedBytes: socket?.queuedBytes ?? 0,
      problem: socket === undefined ? this.#problem : null,
    };
  }

  update(contact: Contact): void {
    const moved = contact.url !== this.#contact.url;
    this.#contact = contact;
    if (!moved) return;
    this.#failures = 0;
    this.#dialling?.abort();
    this.#dial();
  }

  /** Why a new connection is not taken now. A restarted peer's always is, unless it was dropped. */
  objection(hello: Hello, decides: boolean): Ending | undefined {
    if (performance.now() < this.#barredUntil) {
      return { reason: "the last connection was dropped a moment ago", refusal: false };
    }
    if (!decides || this.#current?.session !== hello.session) return undefined;
    // If the peer dialled because it has lost the link, a write finds that out.
    this.#current.socket.ping();
    return { reason: "the two nodes are already connected", refusal: false };
  }

  adopt(socket: Socket, session: Hex): void {
    const { handler, logger, announced } = this.#context;
    const { publicKey, name } = this.#contact;
    const replaced = this.socket;
    replaced?.close({ reason: "a newer connection has the same key", refusal: false });
    this.#cancelTimer();
    this.#current = { socket, session, since: performance.now() };
    socket.events = {
      message: (frame): void => handler.frame(publicKey, frame),
      ended: (ending): void => this.#lose(socket, ending),
    };
    socket.trust();
    if (announced.delete(publicKey)) handler.disconnected(publicKey);
    // The handler may have dropped the peer just now.
    if (this.socket !== socket) return;
    logger("info", "peer connected", { peer: name });
    announced.set(publicKey, socket);
    handler.connected(publicKey, Math.min(WIRE_VERSION, wireOf(session)));
  }

  /** Takes note of a connection that did not become the link. */
  failed({ reason, refusal }: Ending): void {
    if (this.#stopped) return;
    const source = { peer: this.#contact.name };
    if (refusal) this.#refusals.warn(reason, source);
    else this.#context.logger("debug", "peer not reached", { ...source, reason });
    if (performance.now() >= this.#barredUntil) this.#problem = reason;
  }

  drop(reason: string): void {
    if (this.socket === undefined) return;
    this.#barredUntil = performance.now() + BAR_MS;
    this.socket.close({ reason, refusal: true });
  }

  /** Ends the link for good, after what is queued. */
  stop(reason: string): void {
    this.#stopped = true;
    this.#cancelTimer();
    this.#dialling?.abort();
    this.socket?.close({ reason, refusal: false });
  }

  #lose(socket: Socket, { reason, refusal }: Ending): void {
    const { handler, logger, announced } = this.#context;
    const { publicKey, name } = this.#contact;
    if (performance.now() - this.#current!.since >= STABLE_MS) this.#failures = 0;
    this.#current = undefined;
    this.#problem = reason;
    this.#previous?.abort(reason);
    this.#previous = socket;
    if (refusal) this.#refusals.warn(reason, { peer: name });
    if (!this.#stopped) logger("info", "peer disconnected", { peer: name, reason });
    queueMicrotask(() => {
      if (announced.get(publicKey) !== socket) return;
      announced.delete(publicKey);
      handler.disconnected(publicKey);
    });
    this.#dialLater();
  }

  #wantsDial(): boolean {
    return !this.#stopped && this.#current === undefined && this.#dialling === undefined &&
      this.#contact.url !== undefined;
  }

  async #dial(): Promise<void> {
    this.#cancelTimer();
    if (!this.#wantsDial()) return;
    const { signal } = this.#dialling = new AbortController();
    try {
      await this.#context.dial(this, this.#contact.url!, signal);
    } catch (error) {
      this.failed({ reason: messageOf(error), refusal: false });
    }
    this.#dialling = undefined;
    this.#dialLater();
  }

  #dialLater(): void {
    if (!this.#wantsDial() || this.#timer !== undefined) return;
    const ceiling = Math.min(MAX_DELAY_MS, FIRST_DELAY_MS * 2 ** this.#failures++);
    const barred = Math.max(0, this.#barredUntil - performance.now());
    this.#timer = setTimeout(() => this.#dial(), barred + ceiling * (1 + Math.random()) / 2);
  }

  #cancelTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}
