/** Fails each call that a node makes on its data folder in turn, one call to a run of the node. */
import assert from "node:assert/strict";
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { AlephError, type AlephNode, startNode } from "../../mod.ts";
import { KiB } from "../../src/base/bytes.ts";
import {
  localKeyPath,
  localPeersPath,
  writeLocalCommittee,
} from "../../src/local/local_committee.ts";
import { checkFolder } from "../../src/store/folder_check.ts";
import type { Owner } from "../../src/store/identity.ts";
import { freePorts } from "../../src/transport/free_ports.ts";
import { type Call, traced, type Tracing } from "./injection.ts";

/** Small and large in turn, so that the journal carries some bodies and not others. */
const SIZES = [100, 20 * KiB, 100, 20 * KiB, 100, 20 * KiB, 100, 20 * KiB, 100, 20 * KiB];
/** A folder starts with this many of them, of which some are pruned. */
const STORED = 6;
const RETAIN_BYTES = 30 * KiB;
const RETRY_MS = 10;
const MAX_RETRIES = 3000;

/** strace skips a call that it fails, so a failed `close` would keep a lock that a real one gives up. */
const NEVER_FAILED = ["close"];

/** The files that are synced on other threads. Each kind has its own runs, or one would always fail first. */
const SYNCED_IN_BACKGROUND = [/^journal$/, /^epoch-/];

export interface Outcome {
  /** By system call, how many were made to fail. Those of other threads are named "background …". */
  readonly failed: Record<string, number>;
  /** The starts that were refused by name. The start after each succeeded. */
  refusals: number;
}

function messageAt(index: number): Uint8Array {
  return new Uint8Array(SIZES[index]!).fill(index + 1);
}

function checkNamed(error: unknown): void {
  if (!(error instanceof AlephError) || !/data folder|node is stopping/.test(error.message)) {
    throw error;
  }
}

/** Only an error that names the folder may come, and it must pass. */
async function retried<T>(action: () => Promise<T>, onError = (): void => {}): Promise<T> {
  for (let retries = 0;; retries++) {
    try {
      return await action();
    } catch (error) {
      checkNamed(error);
      if (retries === MAX_RETRIES) throw error;
      onError();
      await sleep(RETRY_MS);
    }
  }
}

/** Returns the length of the log, whose every entry is the right one. */
async function readAll(node: AlephNode): Promise<number> {
  let next = node.status().firstIndex;
  try {
    for await (const { index, data } of node.log({ from: next })) {
      assert.deepEqual([index, data], [next, messageAt(next++)]);
    }
  } catch (error) {
    if (!(error instanceof AlephError) || error.code !== "pruned") throw error;
    return await readAll(node);
  }
  return next;
}

class Bench {
  readonly data: string;
  readonly outcome: Outcome = { failed: {}, refusals: 0 };
  readonly #dir: string;
  readonly #owner: Owner;

  constructor(dir: string) {
    this.#dir = dir;
    const { network, peers } = writeLocalCommittee(dir, {
      nodes: 1,
      basePort: freePorts(1)[0]!,
      epochUnits: 8,
    });
    this.data = join(Deno.realPathSync(dir), "data");
    this.#owner = { network, publicKey: peers[0]!.publicKey };
  }

  /** Starts a node, submits the messages up to `to` beside a reader, and stops it. */
  async run(from: number, to: number): Promise<void> {
    await using node = await retried(() => this.#start(), () => this.outcome.refusals++);
    const { epoch, firstIndex } = node.status();
    for (let index = from; index < to; index++) {
      const [answer] = await Promise.all([
        retried(() => node.submit(messageAt(index), { idempotencyKey: String(index) })),
        retried(() => readAll(node)),
      ]);
      assert.equal(answer.index, index);
      await nextTurn();
    }
    assert.equal(await retried(() => readAll(node)), to);
    if (from === 0) return;
    const after = node.status();
    assert.ok(after.epoch > epoch && after.firstIndex > firstIndex, "the run seals and prunes");
  }

  /** The folder must be whole, and a node must start on it with all that was acknowledged. */
  async verify(length: number): Promise<void> {
    const { problems, logLength } = checkFolder(this.data, this.#owner, () => {});
    assert.deepEqual({ problems, logLength }, { problems: [], logLength: length });
    await using node = await this.#start();
    assert.equal(await readAll(node), length);
  }

  #start(): Promise<AlephNode> {
    const [peers, key] = [localPeersPath(this.#dir), localKeyPath(this.#dir, 0)];
    return startNode({
      peers,
      key,
      data: this.data,
      retainBytes: RETAIN_BYTES,
      listen: { port: 0 },
    });
  }
}

export interface Plan {
  /** The error that a call fails with, like `EIO`. */
  readonly error: string;
  /** Of each kind of call, at most this many are failed, evenly spread. */
  readonly limit: number;
  /** Begin with no folder, so that its creation is failed too. */
  readonly fresh: boolean;
}

/** Throws at the first run after which the log is not whole. */
export async function failEachCall(dir: string, { error, limit, fresh }: Plan): Promise<Outcome> {
  const bench = new Bench(dir);
  const { data, outcome } = bench;
  const [from, to] = fresh ? [0, 2] : [STORED, SIZES.length];
  const template = join(dir, "template");
  if (!fresh) {
    await bench.run(0, from);
    Deno.renameSync(data, template);
  }
  const trial = async (tracing: Tracing): Promise<readonly Call[]> => {
    rmSync(data, { recursive: true, force: true });
    if (!fresh) cpSync(template, data, { recursive: true, preserveTimestamps: true });
    try {
      const { calls, failed } = await traced(data, tracing, () => bench.run(from, to));
      await bench.verify(to);
      for (const { name, thread } of failed) {
        const kind = thread === undefined ? name : `background ${name}`;
        outcome.failed[kind] = (outcome.failed[kind] ?? 0) + 1;
      }
      return calls;
    } catch (cause) {
      throw new Error(`the run with ${Deno.inspect(tracing)} went wrong`, { cause });
    }
  };
  for (const [call, { length }] of Map.groupBy(await trial({}), ({ name }) => name)) {
    if (NEVER_FAILED.includes(call)) continue;
    const count = Math.min(limit, length);
    for (let i = 1; i <= count; i++) {
      await trial({ faults: [{ call, error, when: String(Math.ceil(i * length / count)) }] });
    }
  }
  for (const files of SYNCED_IN_BACKGROUND) {
    const scope = { files, allThreads: true };
    const calls = (await trial(scope)).filter(({ thread }) => thread !== undefined);
    for (let when = 1; when <= Math.min(limit, calls.length); when++) {
      await trial({ ...scope, faults: [{ call: calls[0]!.name, error, when: String(when) }] });
    }
  }
  return outcome;
}
