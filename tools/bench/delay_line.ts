/** TCP proxies on loopback that delay all bytes, in both directions. */
import { connect, createServer, type Server, type Socket } from "node:net";
import { freePorts } from "../../src/transport/free_ports.ts";

export class DelayLines implements Disposable {
  readonly #ms: number;
  readonly #servers: Server[] = [];
  readonly #sockets = new Set<Socket>();

  constructor(ms: number) {
    this.#ms = ms;
  }

  /** Listens on a port, and returns the one that it leads to. */
  from(port: number): number {
    const [target] = freePorts(1) as [number];
    const server = createServer({ noDelay: true }, (near) => {
      const far = connect({ host: "127.0.0.1", port: target, noDelay: true });
      this.#delay(near, far);
      this.#delay(far, near);
    });
    this.#servers.push(server.listen(port, "127.0.0.1"));
    return target;
  }

  [Symbol.dispose](): void {
    for (const server of this.#servers) server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  /** Timers of one length fire in their order. */
  #delay(source: Socket, sink: Socket): void {
    this.#sockets.add(source);
    source.on("error", () => {})
      .on("data", (chunk: Uint8Array) => setTimeout(() => sink.write(chunk), this.#ms))
      .on("close", () => {
        this.#sockets.delete(source);
        setTimeout(() => sink.destroy(), this.#ms);
      });
  }
}
