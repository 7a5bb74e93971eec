/** TCP proxies on loopback that delay all bytes, in both directions. */
import type { Socket } from "node:net";
import { freePorts } from "../../src/transport/free_ports.ts";
import { LoopbackProxies } from "../loopback_proxies.ts";

export class DelayLines implements Disposable {
  readonly #ms: number;
  readonly #proxies = new LoopbackProxies();

  constructor(ms: number) {
    this.#ms = ms;
  }

  /** Listens on a port, and returns the one that it leads to. */
  from(port: number): number {
    const [target] = freePorts(1) as [number];
    this.#proxies.forward(port, target, (near, far) => {
      this.#delay(near, far);
      this.#delay(far, near);
    });
    return target;
  }

  [Symbol.dispose](): void {
    this.#proxies[Symbol.dispose]();
  }

  /** Timers of one length fire in their order. */
  #delay(source: Socket, sink: Socket): void {
    source.on("data", (chunk: Uint8Array) => setTimeout(() => sink.write(chunk), this.#ms));
    source.on("close", () => setTimeout(() => sink.destroy(), this.#ms));
  }
}
