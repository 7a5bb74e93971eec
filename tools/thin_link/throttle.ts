/** TCP proxies on loopback that put one member behind a link of limited bandwidth. */
import type { Socket } from "node:net";
import { LoopbackProxies } from "../loopback_proxies.ts";

/** What a connection may have waiting for the link. Its sender's buffers hold the rest. */
const QUEUE_BYTES = 32_768;

export class Throttle implements Disposable {
  /** All that has passed the link. */
  bytes = 0;
  bytesPerMs = Infinity;
  #freeAt = 0;
  readonly #proxies = new LoopbackProxies();

  /** Forwards a port. The link carries what goes `toward` the target, or what comes back from it. */
  forward(port: number, target: number, toward: boolean): void {
    this.#proxies.forward(port, target, (near, far) => {
      const [source, sink] = toward ? [near, far] : [far, near];
      this.#limit(source, sink);
      sink.pipe(source);
      near.on("close", () => far.destroy());
      far.on("close", () => near.destroy());
    });
  }

  [Symbol.dispose](): void {
    this.#proxies[Symbol.dispose]();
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
