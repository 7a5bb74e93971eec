/** TCP proxies on loopback. Their owner passes the bytes between the two sockets of a connection. */
import { connect, createServer, type Server, type Socket } from "node:net";

export class LoopbackProxies implements Disposable {
  readonly #servers: Server[] = [];
  readonly #sockets = new Set<Socket>();

  /** For each connection to `port`, dials `target` and gives both sockets to `join`. */
  forward(port: number, target: number, join: (near: Socket, far: Socket) => void): void {
    const server = createServer({ noDelay: true }, (near) => {
      const far = connect({ host: "127.0.0.1", port: target, noDelay: true });
      for (const socket of [near, far]) {
        this.#sockets.add(socket);
        socket.on("error", () => {}).on("close", () => this.#sockets.delete(socket));
      }
      join(near, far);
    });
    this.#servers.push(server.listen(port, "127.0.0.1"));
  }

  [Symbol.dispose](): void {
    for (const server of this.#servers) server.close();
    for (const socket of this.#sockets) socket.destroy();
  }
}
