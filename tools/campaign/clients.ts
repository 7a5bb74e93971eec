/** A reader and barriers at every host, and a writer at all but the follower. They record what they see. */
import { setTimeout as sleep } from "node:timers/promises";
import { KiB, utf8 } from "../../src/base/bytes.ts";
import { sha256 } from "../../src/crypto/hash.ts";
import { Prng } from "../../src/simulation/prng.ts";
import type { Entry, History, Write } from "../support/history.ts";
import type { Hosts } from "./hosts.ts";

/** Of all writers together, while nothing holds them up. */
const MESSAGES_PER_SECOND = 5;
const FIRST_WRITER_STREAM = 100;
const FIRST_BARRIER_STREAM = 200;
const READ_PAUSE_MS = 200;
const BARRIER_PAUSE_MS = 1500;
/** A reader that lost its host reads this many entries again, to see that a restart kept them. */
const OVERLAP = 8;

interface Page {
  readonly entries: readonly (Record<string, unknown> & { index: number; data: string })[];
}

function digestOf(data: Uint8Array): string {
  return sha256(data).slice(0, 16);
}

export class Clients {
  readonly #hosts: Hosts;
  readonly #history: History;
  readonly #loops: Promise<void>[];
  #stopped = false;

  constructor(hosts: Hosts, history: History, seed: number) {
    this.#hosts = hosts;
    this.#history = history;
    this.#loops = hosts.network.hosts.flatMap((host) => [
      ...host === hosts.follower
        ? []
        : [this.#keepWriting(host, new Prng(seed, FIRST_WRITER_STREAM + host))],
      this.#keepReading(host),
      this.#keepPassingBarriers(host, new Prng(seed, FIRST_BARRIER_STREAM + host)),
    ]);
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await Promise.all(this.#loops);
  }

  /** Sends a barrier to each of these hosts, which lack entries that were acknowledged without them. */
  askCutOff(hosts: readonly number[]): void {
    this.#loops.push(...hosts.map((host) => this.#barrier(host, true)));
  }

  /** As much of a host's log as it gives now. */
  async wholeLog(host: number, length: number): Promise<Entry[]> {
    const log: Entry[] = [];
    for (let failures = 0; log.length < length && failures < 10;) {
      const entries = await this.#page(host, log.length);
      if (entries?.length) log.push(...entries);
      else failures++;
    }
    return log;
  }

  async #page(host: number, from: number): Promise<Entry[] | undefined> {
    const page = await this.#hosts.call<Page>(host, `/v1/log?from=${from}&wait=2`);
    return page?.entries.map(({ index, data, creator, epoch, level, exclusive }) => ({
      index,
      message: digestOf(Uint8Array.fromBase64(data)),
      origin: `${this.#hosts.keys.indexOf(creator as string)} ${epoch} ${level} ${exclusive}`,
    }));
  }

  async #keepReading(host: number): Promise<void> {
    for (let from = 0, known = 0; !this.#stopped; await sleep(READ_PAUSE_MS)) {
      const entries = await this.#page(host, from);
      if (entries?.length) this.#history.reads.push({ host, from, entries, at: performance.now() });
      from = entries === undefined ? Math.max(0, known - OVERLAP) : from + entries.length;
      known = Math.max(known, from);
    }
  }

  /** They overlap, so that one which waits holds up no other. */
  async #keepPassingBarriers(host: number, dice: Prng): Promise<void> {
    const underWay: Promise<void>[] = [];
    for (; !this.#stopped; await sleep(dice.below(2 * BARRIER_PAUSE_MS))) {
      underWay.push(this.#barrier(host, false));
    }
    await Promise.all(underWay);
  }

  async #barrier(host: number, cutOff: boolean): Promise<void> {
    if (this.#hosts.runsRelease(host)) return;
    const sentAt = performance.now();
    const answer = await this.#hosts.barrier(host);
    if (answer !== undefined) this.#history.barriers.push({ host, sentAt, cutOff, ...answer });
  }

  async #keepWriting(host: number, dice: Prng): Promise<void> {
    const meanPauseMs = 1000 * this.#hosts.members.length / MESSAGES_PER_SECOND;
    for (let count = 0; !this.#stopped; await sleep(dice.below(2 * meanPauseMs))) {
      await this.#write(host, `${host}-${count++}`, dice);
    }
  }

  async #write(host: number, name: string, dice: Prng): Promise<void> {
    const body = name.padEnd(dice.chance(0.02) ? dice.below(128 * KiB) : 0);
    const write: Write = { message: digestOf(utf8(body)), sentAt: performance.now() };
    this.#history.writes.push(write);
    const kind = dice.pick(["plain", "plain", "plain", "retried", "exclusive", "accepted"]);
    // What the twin has only accepted stays on its disk when it is stopped for good.
    if (kind === "accepted" && host !== this.#hosts.twin) {
      const answer = await this.#hosts.call(host, "/v1/messages?wait=accepted", body);
      write.accepted = answer !== undefined;
      return;
    }
    const path = `/v1/messages?exclusive=${kind === "exclusive"}`;
    const key = kind === "retried" ? name : undefined;
    for (const target of key ? [host, dice.pick(this.#hosts.members)] : [host]) {
      const answer = await this.#hosts.call<{ index: number }>(target, path, body, key);
      if (answer === undefined) continue;
      write.ordered = { host: target, index: answer.index, at: performance.now() };
      return;
    }
  }
}
