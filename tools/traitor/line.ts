import { setTimeout as sleep } from "node:timers/promises";
import { concat } from "../../src/base/bytes.ts";
import type { Peer } from "../../src/config/peers_file.ts";
import type { Network } from "../../src/crypto/network.ts";
import type { Signer } from "../../src/crypto/suite.ts";
import type { Message } from "../../src/engine/messages.ts";
import { decodeMessage, encodeMessage } from "../../src/transport/wire.ts";
import { handshakeOf, RawPeer } from "../../tests/hostile/raw_peer.ts";

const REDIAL_MS = 200;

/** The traitor's connection to one member, which is dialled again whenever it ends. */
export class Line implements AsyncDisposable {
  /** How many connections the member has ended. */
  drops = 0;
  /** While it is false, replies pile up at the member. */
  reading = true;
  onMessage: (message: Message) => void = () => {};
  #peer: RawPeer | undefined;
  #writes: Promise<unknown> = Promise.resolve();
  #closed = false;
  readonly #running: Promise<void>;

  constructor(member: Peer, signer: Signer, network: Network) {
    this.#running = this.#run(member, signer, network);
  }

  get connected(): boolean {
    return this.#peer !== undefined;
  }

  /** Resolves once the message is written, or lost with its connection. */
  async send(message: Message | Uint8Array): Promise<void> {
    const peer = this.#peer;
    if (peer === undefined) return await sleep(REDIAL_MS);
    const frame = message instanceof Uint8Array ? message : concat(encodeMessage(message));
    const written = this.#writes = this.#writes.then(() => peer.send(frame));
    if (!await written && this.#peer === peer) this.#peer = undefined;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#closed = true;
    await this.#peer?.conn.closeWrite().catch(() => {});
    await this.#running;
  }

  async #run({ url, publicKey }: Peer, signer: Signer, network: Network): Promise<void> {
    for (; !this.#closed; await sleep(REDIAL_MS)) {
      using peer = await RawPeer.connect(new URL(url)).catch(() => undefined);
      const welcome = await peer?.shake(handshakeOf(signer, network, publicKey)).catch(() => false);
      if (peer === undefined || !welcome) continue;
      this.#peer = peer;
      await this.#read(peer);
      this.#peer = undefined;
      this.drops++;
    }
  }

  async #read(peer: RawPeer): Promise<void> {
    while (this.#peer === peer && !this.#closed) {
      if (!this.reading) await sleep(REDIAL_MS);
      else {
        const frame = await peer.receive();
        if (frame === undefined) return;
        this.onMessage(decodeMessage(frame));
      }
    }
  }
}
