/** The port for peers, and the connections on it that have not yet become a member's link. */
import { setTimeout as sleep } from "node:timers/promises";
import { AlephError, messageOf } from "../base/errors.ts";
import type { Address } from "../config/address.ts";
import type { TlsIdentity } from "./link.ts";
import { Socket } from "./socket.ts";

/** Twice the largest committee. */
export const MAX_STRANGERS = 256;
const ACCEPT_RETRY_MS = 50;

function bind(address: Address, tls: TlsIdentity | undefined): Deno.Listener {
  try {
    return tls === undefined ? Deno.listen(address) : Deno.listenTls({ ...address, ...tls });
  } catch (error) {
    if (error instanceof Deno.errors.NotCapable) throw error;
    const { hostname, port } = address;
    const where = `${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
    const problem = error instanceof Deno.errors.AddrInUse
      ? "the port is taken; stop what uses it, or choose another in the peers file or with --listen"
      : `${messageOf(error)}; check --listen${tls ? ", the TLS certificate and its key" : ""}`;
    throw new AlephError("configuration", `cannot listen for peers on ${where}: ${problem}`, {
      cause: error,
    });
  }
}

export class Listener {
  readonly #listener: Deno.Listener;
  /** With the host that each came from, oldest first. */
  readonly #strangers: Map<Socket, string> = new Map();
  readonly #accepting: Promise<void>;
  #closed = false;

  constructor(
    options: { listen: Address; tls?: TlsIdentity; tickMs?: number },
    onSocket: (socket: Socket, host: string) => void,
  ) {
    this.#listener = bind(options.listen, options.tls);
    this.#accepting = this.#accept(options.tickMs, onSocket);
  }

  /** The socket no longer counts as a stranger's. */
  release(socket: Socket): void {
    this.#strangers.delete(socket);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#listener.close();
    await this.#accepting;
  }

  async #accept(
    tickMs: number | undefined,
    onSocket: (socket: Socket, host: string) => void,
  ): Promise<void> {
    while (!this.#closed) {
      let conn: Deno.Conn | undefined;
      try {
        conn = await this.#listener.accept();
        (conn as Partial<Deno.TcpConn>).setNoDelay?.(true);
      } catch {
        // A connection that was reset while it waited, or a lack of descriptors: both pass.
        conn?.close();
        if (!this.#closed) await sleep(ACCEPT_RETRY_MS);
        continue;
      }
      if (this.#closed) return conn.close();
      if (this.#strangers.size >= MAX_STRANGERS) this.#evict();
      const socket = new Socket(conn, { tickMs });
      const host = (conn.remoteAddr as Deno.NetAddr).hostname;
      this.#strangers.set(socket, host);
      socket.closed.then(() => this.release(socket));
      onSocket(socket, host);
    }
  }

  /** The oldest connection of the host with the most goes, so that a newcomer always gets in. */
  #evict(): void {
    const hosts = Map.groupBy(this.#strangers, ([, host]) => host);
    const busiest = [...hosts.values()].reduce((a, b) => b.length > a.length ? b : a);
    const [socket] = busiest[0]!;
    this.release(socket);
    socket.abort("too many connections are in the handshake");
  }
}
