import { randomBytes, randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { KiB } from "../../src/base/bytes.ts";
import { connect } from "../../src/client/client.ts";
import type { WaitLevel } from "../../src/contract/batches.ts";
import { sha256 } from "../../src/crypto/hash.ts";
import { eventually } from "../../src/local/eventually.ts";
import type { LocalCluster, NodeProcess } from "../../src/local/local_cluster.ts";
import type { History, Submission } from "./history.ts";

const PAUSE_MS = 15;
const WAITS = ["ordered", "ordered", "validated", "accepted"] as const;
/** One message in this many is large enough to be stored outside the database. */
const LARGE_EVERY = 16;

function idOf(message: Uint8Array): string {
  return sha256(message).slice(0, 24);
}

async function idsAt({ url }: NodeProcess): Promise<string[]> {
  using client = connect({ members: [url] });
  const ids: string[] = [];
  for await (const { data } of client.log()) ids.push(idOf(data));
  return ids;
}

/**
 * Writers of random bytes, at every wait level, that record what they are told. Half of the messages
 * have an idempotency key and go from member to member until one answers. The rest are tried once.
 */
export class Traffic implements AsyncDisposable {
  readonly submissions: Submission[] = [];
  /** How many submissions were acknowledged with an index. */
  ordered = 0;
  readonly #cluster: LocalCluster;
  #stop = new AbortController();
  #writers: Promise<void>[] = [];

  constructor(cluster: LocalCluster) {
    this.#cluster = cluster;
  }

  /** Writes until `history` is called. */
  start(writers = 4): void {
    this.#stop = new AbortController();
    this.#writers = Array.from({ length: writers }, () => this.#write());
  }

  /** Submits and records one message, and throws unless this member acknowledges it. */
  async submit(
    { url }: NodeProcess,
    message: Uint8Array,
    wait: WaitLevel = "ordered",
  ): Promise<number | undefined> {
    using client = connect({ members: [url] });
    const { index } = await client.submit(message, { wait });
    this.submissions.push({ id: idOf(message), acknowledged: true, index });
    return index;
  }

  /** Waits until this many further messages are ordered. */
  async progress(count = 10): Promise<void> {
    const goal = this.ordered + count;
    await eventually(`${count} more messages to be ordered`, () => this.ordered >= goal);
  }

  /** Stops writing, lets the running members settle, and reads all their logs. */
  async history(): Promise<History> {
    await this[Symbol.asyncDispose]();
    const { running } = this.#cluster;
    // A request that was cut off may still be ordered while the logs are read.
    return await eventually("the logs to stand still", async () => {
      const { logHash } = await this.#cluster.agreement();
      const logs = await Promise.all(running.map(idsAt));
      const statuses = await Promise.all(running.map((node) => node.status()));
      const forkers = [...new Set(statuses.flatMap((status) => status.forkers))];
      return statuses.every((status) => status.logHash === logHash) &&
        { submissions: this.submissions, logs, forkers };
    });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#stop.abort();
    await Promise.all(this.#writers);
  }

  async #write(): Promise<void> {
    const { signal } = this.#stop;
    while (!signal.aborted) {
      const size = randomInt(LARGE_EVERY) === 0 ? 20 * KiB : 16 + randomInt(256);
      const message = new Uint8Array(randomBytes(size));
      const id = idOf(message);
      const headers: Record<string, string> = randomInt(2) === 0 ? { "idempotency-key": id } : {};
      let answer: { index?: number } | undefined;
      do {
        answer = await this.#post(message, headers);
        await sleep(PAUSE_MS);
      } while (answer === undefined && "idempotency-key" in headers && !signal.aborted);
      this.submissions.push({ id, acknowledged: answer !== undefined, index: answer?.index });
      if (answer?.index !== undefined) this.ordered++;
    }
  }

  async #post(
    body: Uint8Array<ArrayBuffer>,
    headers: Record<string, string>,
  ): Promise<{ index?: number } | undefined> {
    const { running } = this.#cluster;
    if (running.length === 0) return undefined;
    const { url } = running[randomInt(running.length)]!;
    const wait = WAITS[randomInt(WAITS.length)];
    const init = { method: "POST", body, headers, signal: AbortSignal.any([this.#stop.signal]) };
    try {
      const response = await fetch(`${url}/v1/messages?wait=${wait}`, init);
      const answer = await response.json();
      return response.ok ? answer : undefined;
    } catch {
      // The member is down, or died before it answered.
      return undefined;
    }
  }
}
