/** A 3-node etcd on loopback, driven over gRPC at its leader as its own client library would. */
import { randomFillSync } from "node:crypto";
import { join } from "node:path";
import { concat, utf8 } from "../../src/base/bytes.ts";
import { AlephError } from "../../src/base/errors.ts";
import type { Submit } from "../../src/bench/load.ts";
import { eventually } from "../../src/local/eventually.ts";
import { freePorts } from "../../src/transport/free_ports.ts";

const MEMBERS = 3;
const KEY_BYTES = 12;
const GRPC = { "content-type": "application/grpc", "te": "trailers" };

/** A length-delimited protobuf field. */
function field(number: number, content: Uint8Array): Uint8Array {
  const head = [number << 3 | 2];
  let length = content.length;
  for (; length >= 128; length >>>= 7) head.push(length & 127 | 128);
  return concat([Uint8Array.of(...head, length), content]);
}

/** A Put for one message, and a Txn of Puts for more. Each call gives fresh, ascending keys. */
function requests(
  messages: number,
  size: number,
): { method: string; next(serial: number): Uint8Array } {
  const put = (): Uint8Array =>
    concat([field(1, new Uint8Array(KEY_BYTES)), field(2, randomFillSync(new Uint8Array(size)))]);
  const operations = Array.from(
    { length: messages },
    () => messages === 1 ? put() : field(2, field(2, put())),
  );
  const stride = operations[0]!.length;
  const keyAt = 5 + stride - put().length + 2;
  const frame = concat([new Uint8Array(5), ...operations]);
  const view = new DataView(frame.buffer);
  view.setUint32(1, frame.length - 5);
  return {
    method: messages === 1 ? "Put" : "Txn",
    next(serial: number): Uint8Array {
      for (let i = 0; i < messages; i++) {
        view.setUint32(keyAt + i * stride + 4, serial);
        view.setUint32(keyAt + i * stride + 8, i);
      }
      return frame;
    },
  };
}

export class Etcd implements AsyncDisposable {
  readonly #members: { url: string; child: Deno.ChildProcess }[];
  readonly #client = Deno.createHttpClient({ http1: false, http2: true });
  readonly #size: number;
  #serial = 0;
  /** Puts that were acknowledged. */
  puts = 0;

  /** Its settings are the defaults, but for room for the keys of a benchmark. */
  constructor(dir: string, size: number) {
    const urls = freePorts(2 * MEMBERS).map((port) => `http://127.0.0.1:${port}`);
    const peers = urls.slice(MEMBERS);
    this.#size = size;
    this.#members = peers.map((peer, i) => {
      const args = Object.entries({
        "name": `m${i}`,
        "data-dir": join(dir, `etcd-${i}`),
        "listen-client-urls": urls[i]!,
        "advertise-client-urls": urls[i]!,
        "listen-peer-urls": peer,
        "initial-advertise-peer-urls": peer,
        "initial-cluster": peers.map((url, j) => `m${j}=${url}`).join(),
        "quota-backend-bytes": "8000000000",
      }).map(([name, value]) => `--${name}=${value}`);
      return {
        url: urls[i]!,
        child: new Deno.Command("etcd", { args, stdout: "null", stderr: "null" }).spawn(),
      };
    });
  }

  static version(): string {
    try {
      const { stdout } = new Deno.Command("etcd", { args: ["--version"] }).outputSync();
      return /\d+\.\d+\.\d+/.exec(new TextDecoder().decode(stdout))![0];
    } catch (cause) {
      throw new AlephError(
        "configuration",
        "etcd is not on the PATH; install Debian's etcd-server",
        { cause },
      );
    }
  }

  async leader(): Promise<number> {
    const found = await eventually("etcd's leader", async () => {
      const metrics = await Promise.all(
        this.#members.map(async ({ url }) => (await fetch(`${url}/metrics`)).text()),
      );
      return metrics.findIndex((text) => /^etcd_server_is_leader 1$/m.test(text)) + 1;
    });
    return found - 1;
  }

  /** With `giveUpMs`, a request that fails or takes longer counts as refused. */
  submitter(members: readonly number[], giveUpMs?: number): Submit {
    const templates = new Map<number, ReturnType<typeof requests>>();
    return async (messages, turn) => {
      if (!templates.has(messages)) templates.set(messages, requests(messages, this.#size));
      const { method, next } = templates.get(messages)!;
      const signal = giveUpMs === undefined ? undefined : AbortSignal.timeout(giveUpMs);
      try {
        await this.#call(members[turn % members.length]!, method, next(this.#serial++), signal);
      } catch (error) {
        if (giveUpMs === undefined) throw error;
        return false;
      }
      this.puts += messages;
      return true;
    };
  }

  /** How many keys a member holds, by a Range over all keys that only counts. */
  async countKeys(member: number): Promise<number> {
    const range = concat([field(1, utf8("\0")), field(2, utf8("\0")), Uint8Array.of(9 << 3, 1)]);
    const reply = await this.#call(
      member,
      "Range",
      concat([Uint8Array.of(0, 0, 0, 0, range.length), range]),
    );
    // The reply is its header, and then the count as a varint.
    return reply.subarray(5 + 2 + reply[6]! + 1).reduceRight(
      (sum, byte) => sum * 128 + (byte & 127),
      0,
    );
  }

  async kill(member: number): Promise<void> {
    const { child } = this.#members[member]!;
    try {
      child.kill("SIGKILL");
    } catch {
      // It was killed before.
    }
    await child.status;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.#members.map((_, i) => this.kill(i)));
    this.#client.close();
  }

  async #call(
    member: number,
    method: string,
    body: Uint8Array,
    signal?: AbortSignal,
  ): Promise<Uint8Array> {
    const init = {
      method: "POST",
      headers: GRPC,
      body: body as BodyInit,
      client: this.#client,
      signal,
    };
    const response = await fetch(`${this.#members[member]!.url}/etcdserverpb.KV/${method}`, init);
    const reply = await response.bytes();
    // A failed call has no message, and its status in the headers.
    if (reply.length > 0) return reply;
    throw new Error(`etcd refused a ${method}: ${response.headers.get("grpc-message")}`);
  }
}
