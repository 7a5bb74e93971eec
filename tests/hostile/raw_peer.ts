/** One connection to a node's port for peers, driven a message at a time. */
import assert from "node:assert/strict";
import { concat, toHex } from "../../src/base/bytes.ts";
import type { Network } from "../../src/crypto/network.ts";
import type { Signer } from "../../src/crypto/suite.ts";
import { WIRE_VERSION } from "../../src/engine/messages.ts";
import {
  Handshake,
  NONCE_LENGTH,
  SESSION_LENGTH,
  sessionOf,
} from "../../src/transport/handshake.ts";
import { MAX_FRAME_BYTES } from "../../src/transport/link.ts";
import { decodeClose, FrameParser, Opcode } from "../../src/transport/websocket_frames.ts";
import { parseHead, upgradeRequest } from "../../src/transport/websocket_upgrade.ts";
import { clientFrame } from "../support/raw_client.ts";

const random = (length: number) => crypto.getRandomValues(new Uint8Array(length));

export function handshakeOf(signer: Signer, network: Network, dialled?: string) {
  const [nonce, session] = [
    toHex(random(NONCE_LENGTH)),
    sessionOf(WIRE_VERSION, toHex(random(SESSION_LENGTH))),
  ];
  return new Handshake(signer, { network, nonce, session, probe: false }, dialled);
}

/** False once the other side has hung up. */
export async function writeAll(conn: Deno.Conn, bytes: Uint8Array) {
  try {
    for (let at = 0; at < bytes.length;) at += await conn.write(bytes.subarray(at));
    return true;
  } catch {
    return false;
  }
}

export class RawPeer implements Disposable {
  readonly #parser = new FrameParser(MAX_FRAME_BYTES, false);
  /** The messages that were sent, for replaying. */
  readonly sent: Uint8Array[] = [];
  #closing: { code: number; reason: string } | undefined;

  private constructor(readonly conn: Deno.Conn) {}

  /** Opens the WebSocket, and no more. */
  static async connect(url: URL) {
    const conn = await Deno.connect({ hostname: url.hostname, port: Number(url.port) });
    await writeAll(conn, upgradeRequest(url, random(16).toBase64()));
    const head = new Uint8Array(1024);
    for (let length = 0; parseHead(head.subarray(0, length)) === undefined;) {
      length += await conn.read(head.subarray(length)) ?? assert.fail("the upgrade was refused");
    }
    return new RawPeer(conn);
  }

  write(bytes: Uint8Array) {
    return writeAll(this.conn, bytes);
  }

  send(...messages: Uint8Array[]) {
    return this.write(concat(messages.map((message) => clientFrame(0x82, message))));
  }

  /** Nothing once the node has closed. */
  async receive() {
    while (this.#closing === undefined) {
      const frame = this.#parser.next();
      if (frame?.opcode === Opcode.binary) return frame.payload;
      if (frame?.opcode === Opcode.close) this.#closing = decodeClose(frame.payload);
      if (frame !== undefined) continue;
      const count = await this.conn.read(this.#parser.space()).catch(() => null);
      if (count === null) this.#closing = { code: 0, reason: "it hung up" };
      else this.#parser.filled(count);
    }
  }

  /** Whether the node welcomes this side. */
  async shake(handshake: Handshake) {
    this.sent.push(...handshake.start());
    await this.send(...this.sent);
    handshake.receive((await this.receive())!);
    const rest = [...handshake.receive((await this.receive())!).send, Uint8Array.of(1)];
    this.sent.push(...rest);
    await this.send(...rest);
    return await this.receive() !== undefined;
  }

  /** Reads up to the close frame, and gives its code and reason. */
  async refusal() {
    for (let count = 0; await this.receive(); count++) assert.ok(count < 5000, "no refusal came");
    return `${this.#closing!.code} ${this.#closing!.reason}`;
  }

  [Symbol.dispose]() {
    this.conn.close();
  }
}
