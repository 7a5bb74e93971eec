import { concat, KiB, totalLength, utf8 } from "../base/bytes.ts";
import { AlephError, messageOf } from "../base/errors.ts";
import { addressOf } from "../config/address.ts";

const MAX_ANSWER_BYTES = 16 * KiB;
const decoder = new TextDecoder("latin1");

/**
 * Posts large bodies over plain HTTP/1.1 without copying them. `fetch` copies each body, and on a machine
 * that it shares with the members that would take a good part of what is being measured.
 */
export class BulkPoster {
  readonly #url: URL;
  readonly #head: string;
  readonly #open = new Set<Deno.TcpConn>();
  readonly #idle: Deno.TcpConn[] = [];

  constructor(url: string, token: string | undefined) {
    this.#url = new URL(url);
    this.#head = `POST ${this.#url.pathname} HTTP/1.1\r\nhost: ${this.#url.host}\r\n` +
      (token === undefined ? "" : `authorization: Bearer ${token}\r\n`);
  }

  /** The body is `start` and then `rest`, which may be shared between requests. */
  async post(start: Uint8Array, rest: Uint8Array): Promise<{ status: number; text: string }> {
    try {
      const connection = this.#idle.pop() ?? await this.#connect();
      const head = utf8(`${this.#head}content-length: ${totalLength([start, rest])}\r\n\r\n`);
      for (const part of [concat([head, start]), rest]) {
        for (let sent = 0; sent < part.length;) sent += await connection.write(part.subarray(sent));
      }
      return await this.#answer(connection);
    } catch (cause) {
      throw new AlephError(
        "unavailable",
        `no answer from ${this.#url.origin}: ${messageOf(cause)}`,
        { cause },
      );
    }
  }

  /** Closes all connections. Later requests open new ones. */
  reset(): void {
    for (const connection of this.#open) connection.close();
    this.#open.clear();
    this.#idle.length = 0;
  }

  async #connect(): Promise<Deno.TcpConn> {
    const connection = await Deno.connect(addressOf(this.#url));
    connection.setNoDelay(true);
    this.#open.add(connection);
    return connection;
  }

  async #answer(connection: Deno.TcpConn): Promise<{ status: number; text: string }> {
    for (let received = ""; received.length < MAX_ANSWER_BYTES;) {
      const buffer = new Uint8Array(KiB);
      const count = await connection.read(buffer);
      if (count === null) break;
      received += decoder.decode(buffer.subarray(0, count));
      const [, status, head = "", text = ""] =
        /^HTTP\/1\.1 (\d+)(.*?)\r\n\r\n(.*)$/s.exec(received) ?? [];
      if (text.length !== Number(/^content-length: *(\d+)/im.exec(head)?.[1])) continue;
      if (!/^connection: *close/im.test(head)) this.#idle.push(connection);
      else if (this.#open.delete(connection)) connection.close();
      return { status: Number(status), text };
    }
    throw new Error("the connection ended without a short answer of stated length");
  }
}
