import { randomBytes, randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { KiB } from "../../src/base/bytes.ts";
import { connect } from "../../src/client/client.ts";
import type { WaitLevel } from "../../src/contract/batches.ts";
import type { LogEntry } from "../../src/contract/log.ts";
import type { Status } from "../../src/contract/status.ts";
import { sha256 } from "../../src/crypto/hash.ts";
import { eventually } from "../../src/local/eventually.ts";
import type { LocalCluster, NodeProcess } from "../../src/local/local_cluster.ts";
import { emptyHistory, type Entry, type History, type Write } from "./history.ts";

const PAUSE_MS = 15;
const WAITS = ["ordered", "ordered", "validated", "accepted"] as const;
/** One message in this many is large enough to be stored outside the database. */
const LARGE_EVERY = 16;

type Members = Pick<LocalCluster, "nodes" | "running">;

/** Names a message in a history. */
export function digestOf(message: Uint8Array): string {
  return sha256(message).slice(0, 24);
}

export function historyEntryOf(entry: LogEntry): Entry {
  const { index, creator, epoch, level, exclusive, data } = entry;
  return { index, message: digestOf(data), origin: `${creator} ${epoch} ${level} ${exclusive}` };
}

async function logAt({ url }: NodeProcess): Promise<Entry[]> {
  using client = connect({ members: [url] });
  return await Array.fromAsync(client.log(), historyEntryOf);
}

/**
 * Writers of random bytes, at every wait level, that record what they are told. Half of the messages
 * have an idempotency key and go from member to member until one answers. The rest are tried once.
 */
export class Traffic implements AsyncDisposable {
  readonly writes: Write[] = [];
  /** How many of the writers' messages were acknowledged with an index. */
  ordered = 0;
  readonly #cluster: Members;
  #stop = new AbortController();
  #writers: Promise<void>[] = [];

  constructor(cluster: Members) {
    this.#cluster = cluster;
  }

  /** Writes until `history` is called. */
  start(writers = 4): void {
    this.#stop = new AbortController();
    this.#writers = Array.from({ length: writers }, () => this.#write());
  }

  /** Submits and records one message, and throws unless this member acknowledges it. */
  async submit(
    node: NodeProcess,
    message: Uint8Array,
    wait: WaitLevel = "ordered",
  ): Promise<number | undefined> {
    using client = connect({ members: [node.url] });
    const write = this.#begin(message);
    const { index } = await client.submit(message, { wait });
    this.#acknowledge(write, node, index);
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
    const statuses = (): Promise<Status[]> => Promise.all(running.map((node) => node.status()));
    // A request that was cut off may still be ordered while the logs are read.
    return await eventually("the logs to match and stand still", async () => {
      const before = await statuses();
      const settled = (s: Status): boolean =>
        s.logHash === before[0]!.logHash && s.pendingBytes === 0;
      if (!before.every(settled)) {
        throw new Error(before.map((s) => `${s.name} is ${s.state} at ${s.logLength}`).join(", "));
      }
      const finalLogs = await Promise.all(running.map(logAt));
      const after = await statuses();
      const forkers = [...new Set(after.flatMap((status) => status.forkers))];
      return after.every(settled) && { ...emptyHistory(), writes: this.writes, finalLogs, forkers };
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
      const write = this.#begin(message);
      const keyed = randomInt(2) === 0;
      do {
        await this.#post(write, message, keyed ? { "idempotency-key": write.message } : {});
        await sleep(PAUSE_MS);
      } while (keyed && !write.accepted && !signal.aborted);
      if (write.ordered) this.ordered++;
    }
  }

  #begin(message: Uint8Array): Write {
    const write = { message: digestOf(message), sentAt: performance.now() };
    this.writes.push(write);
    return write;
  }

  #acknowledge(write: Write, node: NodeProcess, index: number | undefined): void {
    write.accepted = true;
    if (index === undefined) return;
    write.ordered = { host: this.#cluster.nodes.indexOf(node), index, at: performance.now() };
  }

  async #post(
    write: Write,
    body: Uint8Array<ArrayBuffer>,
    headers: Record<string, string>,
  ): Promise<void> {
    const { running } = this.#cluster;
    if (running.length === 0) return;
    const node = running[randomInt(running.length)]!;
    const wait = WAITS[randomInt(WAITS.length)];
    const init = { method: "POST", body, headers, signal: AbortSignal.any([this.#stop.signal]) };
    try {
      const response = await fetch(`${node.url}/v1/messages?wait=${wait}`, init);
      const answer = await response.json();
      if (response.ok) this.#acknowledge(write, node, answer.index);
    } catch {
      // The member is down, or died before it answered.
    }
  }
}
