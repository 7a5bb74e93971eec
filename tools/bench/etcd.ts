/** A 3-node etcd on loopback, driven over gRPC at its leader as its own client library would. */
import { randomFillSync } from "node:crypto";
import { join } from "node:path";
import { concat, utf8 } from "../../src/base/bytes.ts";
import { AlephError } from "../../src/base/errors.ts";
import type { Submit } from "../../src/bench/load.ts";
import { eventually } from "../../src/local/eventually.ts";
import { freePorts } from "../../src/transport/free_ports.ts";

const MEMBERS = 3;
const GRPC = { "content-type": "application/grpc", "te": "trailers" };

/** A length-delimited protobuf field. */
function field(number: number, content: Uint8Array): Uint8Array {
  const head = [number << 3 | 2];
  let length = content.length;
  for (; length >= 128; length >>>= 7) head.push(length & 127 | 128);
  return concat([Uint8Array.of(...head, length), content]);
}

/** The gRPC frame of a Put with a random value of this size. */
export function putRequest(size: number): Uint8Array {
  const put = concat([field(1, utf8("key")), field(2, randomFillSync(new Uint8Array(size)))]);
  const frame = concat([new Uint8Array(5), put]);
  new DataView(frame.buffer).setUint32(1, put.length);
  return frame;
}

export class Etcd implements AsyncDisposable {
  readonly #members: { url: string; child: Deno.ChildProcess }[];
  readonly #client = Deno.createHttpClient({ http1: false, http2: true });
  readonly #size: number;

  /**
   * Its settings are the defaults, but for room for the values of a benchmark. `behind` gives the port
   * on which a node listens for those peers that dial this one.
   */
  constructor(dir: string, size: number, behind = (port: number): number => port) {
    const urls = freePorts(2 * MEMBERS).map((port) => `http://127.0.0.1:${port}`);
    const peers = urls.slice(MEMBERS);
    this.#size = size;
    this.#members = peers.map((peer, i) => {
      const args = Object.entries({
        "name": `m${i}`,
        "data-dir": join(dir, `etcd-${i}`),
        "listen-client-urls": urls[i]!,
        "advertise-client-urls": urls[i]!,
        "listen-peer-urls": `http://127.0.0.1:${behind(Number(new URL(peer).port))}`,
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

  urlOf(member: number): string {
    return this.#members[member]!.url;
  }

  /** Puts one message at a time. A request that fails or takes too long counts as refused. */
  submitter(members: readonly number[], giveUpMs: number): Submit {
    const put = putRequest(this.#size);
    return (_, turn) =>
      this.#put(members[turn % members.length]!, put, AbortSignal.timeout(giveUpMs)).catch(() =>
        false
      );
  }

  /** How many puts a member has applied. */
  async putsAt(member: number): Promise<number> {
    const metrics = await (await fetch(`${this.urlOf(member)}/metrics`)).text();
    return Number(/^etcd_mvcc_put_total (\S+)$/m.exec(metrics)![1]);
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

  async #put(member: number, body: Uint8Array, signal: AbortSignal): Promise<boolean> {
    const init = {
      method: "POST",
      headers: GRPC,
      body: body as BodyInit,
      client: this.#client,
      signal,
    };
    const response = await fetch(`${this.urlOf(member)}/etcdserverpb.KV/Put`, init);
    // A failed call has no message.
    return (await response.bytes()).length > 0;
  }
}
