/** A listening port that accepts only while its owner has room, and can change its certificate. */
import { setTimeout as sleep } from "node:timers/promises";
import { AlephError, messageOf } from "../base/errors.ts";
import { type Address, formatAddress } from "../config/address.ts";
import type { TlsIdentity } from "./link.ts";

const RETRY_MS = 25;

export interface PortOptions {
  /** Port 0 takes any free port. */
  readonly address: Address;
  readonly tls?: TlsIdentity | undefined;
  readonly alpnProtocols?: string[];
  /** For errors: what the port is for, as in "cannot serve the API", and the flag that moves it. */
  readonly purpose: string;
  readonly flag: string;
  /**
   * Asked before each connection, until it says yes; newcomers wait in the system's queue meanwhile.
   * Accepting and closing would not do: the runtime keeps a closed TLS connection's descriptor for
   * as long as the other side neither finishes the handshake nor hangs up.
   */
  makeRoom(): boolean;
  onConnection(conn: Deno.Conn): void;
}

type Listen = (hostname: string, port: number) => Deno.Listener;

function portOf(listener: Deno.Listener): number {
  return (listener.addr as Deno.NetAddr).port;
}

function optional(listen: () => Deno.Listener): Deno.Listener[] {
  try {
    return [listen()];
  } catch {
    return [];
  }
}

/** `localhost` and `::` stand for both IP versions, as far as the machine has them. */
function listenOnAll({ hostname, port }: Address, listen: Listen): Deno.Listener[] {
  if (hostname === "localhost") {
    const first = listen("127.0.0.1", port);
    return [first, ...optional(() => listen("::1", portOf(first)))];
  }
  if (hostname !== "::") return [listen(hostname, port)];
  let first: Deno.Listener;
  try {
    first = listen("::", port);
  } catch (error) {
    if (error instanceof Deno.errors.AddrInUse) throw error;
    return [listen("0.0.0.0", port)];
  }
  // This fails on the systems where the first listener takes IPv4 too.
  return [first, ...optional(() => listen("0.0.0.0", portOf(first)))];
}

function bind({ address, tls, alpnProtocols, purpose, flag }: PortOptions): Deno.Listener[] {
  try {
    return listenOnAll(
      address,
      (hostname, port) =>
        tls === undefined
          ? Deno.listen({ hostname, port })
          : Deno.listenTls({ hostname, port, cert: tls.cert, key: tls.key, alpnProtocols }),
    );
  } catch (error) {
    if (error instanceof Deno.errors.NotCapable) throw error;
    const problem = error instanceof Deno.errors.AddrInUse
      ? `the address is in use; stop what has taken it, or choose another with ${flag}`
      : error instanceof Deno.errors.PermissionDenied && address.port < 1024
      ? `a port below 1024 needs the capability CAP_NET_BIND_SERVICE; or choose another with ${flag}`
      : `${messageOf(error)}; check ${flag}${tls ? ", the TLS certificate and its key" : ""}`;
    const where = formatAddress(address);
    throw new AlephError("configuration", `cannot ${purpose} on ${where}: ${problem}`, {
      cause: error,
    });
  }
}

export class Port {
  #options: PortOptions;
  #listeners: readonly Deno.Listener[] = [];
  #accepting: Promise<unknown> = Promise.resolve();
  /** Changes of the certificate run one after another. */
  #changing: Promise<unknown> = Promise.resolve();
  #closed = false;

  /** Throws an `AlephError` if it cannot listen. */
  constructor(options: PortOptions) {
    const listeners = bind(options);
    this.#options = { ...options, address: { ...options.address, port: portOf(listeners[0]!) } };
    this.#start(listeners);
  }

  get address(): Address {
    return this.#options.address;
  }

  /** Open connections stay. If the runtime refuses the certificate, the old one stays too. */
  setTls(tls: TlsIdentity): Promise<void> {
    const change = this.#changing.then(() => this.#rebind(tls));
    this.#changing = change.catch(() => {});
    return change;
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#stop();
    await this.#changing;
  }

  /** The runtime ties a certificate to its listener, so a new one needs a new listener. */
  async #rebind(tls: TlsIdentity): Promise<void> {
    const old = this.#options.tls;
    if (old === undefined) {
      throw new AlephError("configuration", "turning TLS on takes a restart");
    }
    if (tls.cert === old.cert && tls.key === old.key) return;
    await this.#stop();
    if (this.#closed) return;
    try {
      this.#start(bind({ ...this.#options, tls }));
      this.#options = { ...this.#options, tls };
    } catch (error) {
      this.#accepting = this.#listenAgain();
      throw error;
    }
  }

  async #listenAgain(): Promise<void> {
    const stopped = this.#listeners;
    while (this.#listeners === stopped) {
      try {
        this.#listeners = bind(this.#options);
        await Promise.all(this.#listeners.map((listener) => this.#accept(listener)));
      } catch (error) {
        if (!(error instanceof AlephError)) throw error;
        await sleep(RETRY_MS);
      }
    }
  }

  #start(listeners: readonly Deno.Listener[]): void {
    this.#listeners = listeners;
    this.#accepting = Promise.all(listeners.map((listener) => this.#accept(listener)));
  }

  /** The port is free only once each pending accept has returned. */
  async #stop(): Promise<void> {
    for (const listener of this.#listeners) listener.close();
    this.#listeners = [];
    await this.#accepting;
  }

  async #accept(listener: Deno.Listener): Promise<void> {
    const { makeRoom, onConnection } = this.#options;
    while (this.#listeners.includes(listener)) {
      // An accept fails for a connection that was reset while it waited, or a lack of descriptors.
      const conn = makeRoom() ? await listener.accept().catch(() => undefined) : undefined;
      if (conn === undefined) {
        if (this.#listeners.includes(listener)) await sleep(RETRY_MS);
      } else if (this.#closed) conn.close();
      else if (sendsAtOnce(conn)) onConnection(conn);
    }
  }
}

/** Turns off Nagle's algorithm where the runtime can. Closes a connection that is broken already. */
function sendsAtOnce(conn: Deno.Conn): boolean {
  try {
    (conn as Partial<Deno.TcpConn>).setNoDelay?.(true);
    return true;
  } catch {
    conn.close();
    return false;
  }
}
