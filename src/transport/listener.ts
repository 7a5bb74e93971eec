/** The port for peers, and the connections on it that have not yet become a member's link. */
import type { Address } from "../config/address.ts";
import { claimDescriptor, STORE_DESCRIPTORS } from "./descriptors.ts";
import type { TlsIdentity } from "./link.ts";
import { Port } from "./port.ts";
import { Socket } from "./socket.ts";

/** A stranger is a connection that has not finished the handshake. Two fit for each member. */
export const MAX_STRANGERS = 256;

/** When descriptors are short, this many are still left to finish their handshakes. */
const FEWEST_STRANGERS = 4;

export class Listener {
  readonly port: Port;
  /** With the host that each came from, oldest first. */
  readonly #strangers: Map<Socket, string> = new Map();

  constructor(
    { listen, tls, tickMs }: { listen: Address; tls?: TlsIdentity; tickMs?: number },
    onSocket: (socket: Socket, host: string) => void,
  ) {
    this.port = new Port({
      address: listen,
      tls,
      purpose: "listen for peers",
      flag: "--listen",
      makeRoom: (): boolean => {
        if (claimDescriptor(STORE_DESCRIPTORS)) return true;
        if (this.#strangers.size > FEWEST_STRANGERS) this.#evict();
        return false;
      },
      onConnection: (conn): void => {
        if (this.#strangers.size >= MAX_STRANGERS) this.#evict();
        const socket = new Socket(conn, { tickMs });
        const host = (conn.remoteAddr as Deno.NetAddr).hostname.replace(/^::ffff:(?=\d+\.)/, "");
        this.#strangers.set(socket, host);
        socket.closed.then(() => this.release(socket));
        onSocket(socket, host);
      },
    });
  }

  /** The socket no longer counts as a stranger's. */
  release(socket: Socket): void {
    this.#strangers.delete(socket);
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
