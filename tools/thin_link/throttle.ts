/** TCP proxies on loopback that put one member behind a link of limited bandwidth. */
import { connect, createServer, type Server, type Socket } from "node:net";

/** What a connection may have waiting for the link. Its sender's buffers hold the rest. */
const QUEUE_BYTES = 32_768;

export class Throttle implements Disposable {
  /** All that has passed the link. */
  bytes = 0;
  bytesPerMs = Infinity;
  #freeAt = 0;
  readonly #servers: Server[] = [];
  readonly #sockets = new Set<Socket>();

  /** Forwards a port. The link carries what goes `toward` the target, or what comes back from it. */
  forward(port: number, target: number, toward: boolean): void {
    const server = createServer({ noDelay: true }, (near) => {
      const far = connect({ host: "127.0.0.1", port: target, noDelay: true });
      const [source, sink] = toward ? [near, far] : [far, near];
      this.#limit(source, sink);
      sink.pipe(source);
      for (const socket of [near, far]) {
        this.#sockets.add(socket);
        socket.on("error", () => {}).on("close", () => {
          this.#sockets.delete(socket);
          near.destroy();
          far.destroy();
        });
      }
    });
    this.#servers.push(server.listen(port, "127.0.0.1"));
  }

  [Symbol.dispose](): void {
    for (const server of this.#servers) server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  #limit(source: Socket, sink: Socket): void {
    const queue: { chunk: Uint8Array; dueAt: number }[] = [];
    let queued = 0;
    let timer: ReturnType<typeof setTimeout> | undefined;
    const drain = (): void => {
      clearTimeout(timer);
      while (queue.length > 0 && queue[0]!.dueAt <= performance.now() + 1) {
        const { chunk } = queue.shift()!;
        queued -= chunk.length;
        this.bytes += chunk.length;
        sink.write(chunk);
      }
      if (queued > QUEUE_BYTES) source.pause();
      else source.resume();
      if (queue[0]) timer = setTimeout(drain, Math.max(0, queue[0].dueAt - performance.now()));
    };
    source.on("close", () => clearTimeout(timer)).on("data", (chunk: Uint8Array) => {
      this.#freeAt = Math.max(this.#freeAt, performance.now()) + chunk.length / this.bytesPerMs;
      queue.push({ chunk, dueAt: this.#freeAt });
      queued += chunk.length;
      drain();
    });
  }
}
