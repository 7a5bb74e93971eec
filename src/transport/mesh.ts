/** A node's authenticated WebSocket connections to its peers. */
import { type Hex, totalLength } from "../base/bytes.ts";
import { invariant } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import type { Address } from "../config/address.ts";
import type { Network } from "../crypto/network.ts";
import type { Signer } from "../crypto/suite.ts";
import { keepFreedBuffers } from "./allocator.ts";
import { dial } from "./dial.ts";
import { greet, type Greeting, type Identity, newIdentity } from "./greeting.ts";
import { type Hello, shortKey } from "./handshake.ts";
import {
  type Contact,
  type LinkHandler,
  type Links,
  type LinkState,
  MAX_FRAME_BYTES,
  type TlsIdentity,
} from "./link.ts";
import { Listener } from "./listener.ts";
import { type LinkContext, PeerLink } from "./peer_link.ts";
import { RefusalLog } from "./refusal_log.ts";
import { type Ending, Socket } from "./socket.ts";

/** How long stopping waits for peers to take what is queued. */
const CLOSE_GRACE_MS = 1000;
const STOPPING = "the node is stopping";

export interface MeshOptions {
  readonly network: Network;
  readonly signer: Signer;
  readonly listen: Address;
  readonly tls?: TlsIdentity;
  /** PEM certificates that are trusted beside the runtime's roots when dialling wss://. */
  readonly ca?: string;
  readonly handler: LinkHandler;
  readonly logger: Logger;
  /** The unit of a connection's deadlines. Only tests change it. */
  readonly tickMs?: number;
}

class Mesh implements Links {
  readonly #options: MeshOptions;
  readonly #identity: Identity;
  readonly #context: LinkContext;
  readonly #listener: Listener;
  readonly #strangerRefusals: RefusalLog;
  readonly #links: Map<Hex, PeerLink> = new Map();
  readonly #sockets: Set<Socket> = new Set();
  readonly #dials: Set<Promise<unknown>> = new Set();
  #ca: string | undefined;
  #closing: Promise<void> | undefined;

  constructor(options: MeshOptions) {
    const { network, signer, handler, logger } = options;
    this.#options = options;
    this.#ca = options.ca;
    this.#identity = newIdentity(network, signer);
    this.#strangerRefusals = new RefusalLog(logger);
    this.#context = { handler, logger, announced: new Map(), dial: this.#dial.bind(this) };
    this.#listener = new Listener(options, (socket, host) => this.#accept(socket, host));
  }

  setContacts(contacts: readonly Contact[]): void {
    if (this.#closing !== undefined) return;
    const wanted = new Map(contacts.map((contact) => [contact.publicKey, contact]));
    wanted.delete(this.#identity.signer.publicKey);
    for (const [key, link] of this.#links) {
      if (wanted.has(key)) continue;
      this.#links.delete(key);
      link.stop("the two nodes are no longer peers");
    }
    for (const [key, contact] of wanted) {
      const link = this.#links.get(key);
      if (link !== undefined) link.update(contact);
      else this.#links.set(key, new PeerLink(contact, this.#context));
    }
  }

  send(peer: Hex, parts: readonly Uint8Array[]): void {
    invariant(totalLength(parts) <= MAX_FRAME_BYTES, "a frame fits the size limit");
    const socket = this.#links.get(peer)?.socket;
    // Until the handler has heard of a new connection, what it sends was meant for the old one.
    if (socket === this.#context.announced.get(peer)) socket?.send(parts);
  }

  drop(peer: Hex, reason: string): void {
    this.#links.get(peer)?.drop(reason);
  }

  state(peer: Hex): LinkState {
    return this.#links.get(peer)?.state() ??
      { connected: false, roundTripMs: null, queuedBytes: 0, problem: "it is not a peer" };
  }

  setTls(tls: TlsIdentity): Promise<void> {
    return this.#listener.port.setTls(tls);
  }

  setCa(ca: string): void {
    this.#ca = ca;
  }

  close(): Promise<void> {
    return this.#closing ??= this.#close();
  }

  async #close(): Promise<void> {
    for (const link of this.#links.values()) link.stop(STOPPING);
    this.#links.clear();
    for (const socket of this.#sockets) socket.close({ reason: STOPPING, refusal: false });
    const timer = setTimeout(() => {
      for (const socket of this.#sockets) socket.abort(STOPPING);
    }, CLOSE_GRACE_MS);
    await this.#listener.port.close();
    await Promise.allSettled(this.#dials);
    await Promise.all([...this.#sockets].map((socket) => socket.closed));
    clearTimeout(timer);
  }

  #accept(socket: Socket, host: string): void {
    this.#greet(socket, {
      welcomed: (hello): void => {
        if (hello.probe) return socket.close({ reason: "the probe is done", refusal: false });
        this.#listener.release(socket);
        this.#links.get(hello.publicKey)!.adopt(socket, hello.session);
      },
      failed: (ending, hello): void => {
        const link = hello?.probe === false ? this.#links.get(hello.publicKey) : undefined;
        if (link !== undefined) link.failed(ending);
        else if (ending.refusal) this.#strangerRefusals.warn(ending.reason, { from: host });
      },
    });
  }

  async #dial(link: PeerLink, target: string, signal: AbortSignal): Promise<void> {
    const url = new URL(target);
    const connecting = dial(url, this.#ca, signal);
    this.#dials.add(connecting);
    const conn = await connecting.finally(() => this.#dials.delete(connecting));
    if (signal.aborted) return conn.close();
    const socket = new Socket(conn, { url, tickMs: this.#options.tickMs });
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#greet(socket, {
      dialled: link.publicKey,
      welcomed: (hello): void => {
        resolve();
        this.#links.get(hello.publicKey)!.adopt(socket, hello.session);
      },
      failed: (ending): void => {
        resolve();
        link.failed(ending);
      },
    });
    await promise;
  }

  #greet(socket: Socket, greeting: Omit<Greeting, "objection">): void {
    this.#sockets.add(socket);
    socket.closed.then(() => this.#sockets.delete(socket));
    const inbound = greeting.dialled === undefined;
    greet(socket, this.#identity, {
      ...greeting,
      objection: (hello, decides) => this.#objection(hello, inbound && hello.probe, decides),
    });
  }

  #objection(hello: Hello, probe: boolean, decides: boolean): Ending | undefined {
    const link = this.#links.get(hello.publicKey);
    if (link !== undefined) return probe ? undefined : link.objection(hello, decides);
    if (probe && hello.publicKey === this.#identity.signer.publicKey) return undefined;
    const key = shortKey(hello.publicKey);
    return {
      reason: `key ${key} is not among the peers; the committee must approve a peers file with it`,
      refusal: true,
    };
  }
}

/** Listens at once, and dials when it is given contacts. Throws if it cannot listen. */
export function openMesh(options: MeshOptions): Links {
  keepFreedBuffers();
  return new Mesh(options);
}
