/** Committees as each release left them on disk. Today's code must open them whole, and go on. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { type AlephNode, PrunedError, startNode, verifyReceipt } from "../../mod.ts";
import {
  entryOf,
  type Expected,
  type Submission,
  unpackFixture,
} from "../../tools/fixtures/fixture.ts";
import { eventually, freePorts, systemTest } from "../support/system.ts";

const FIXTURES = ["1/killed", "1/pruned", "1/changed", "2/upgraded", "3/killed"];

/** A fresh copy of a fixture, moved to free ports. */
class Copy {
  readonly expected: Expected;
  readonly warnings: string[] = [];

  constructor(name: string, readonly dir: string) {
    this.expected = unpackFixture(join(import.meta.dirname!, "../fixtures/formats", name), dir);
    for (const file of this.peersFiles) {
      const text = Deno.readTextFileSync(file);
      Deno.writeTextFileSync(file, text.replace(/(?<=127\.0\.0\.1:)\d+/g, () => `${freePorts(1)}`));
    }
  }

  get peersFiles() {
    return new Set(this.expected.members.map(({ peersFile }) => join(this.dir, peersFile)));
  }

  start(member: number) {
    return startNode({
      peers: join(this.dir, this.expected.members[member]!.peersFile),
      key: join(this.dir, `node-${member}`, "key.json"),
      data: join(this.dir, `node-${member}`, "data"),
      api: { port: 0 },
      logger: (level, message) => {
        if (level === "warn" || level === "error") this.warnings.push(message);
      },
    });
  }

  /** Runs the present members, which `use` gets by their numbers. */
  async run(use: (nodes: Map<number, AlephNode>) => Promise<void>) {
    await using running = new AsyncDisposableStack();
    const nodes = new Map<number, AlephNode>();
    for (const [i, { removed }] of this.expected.members.entries()) {
      if (!removed) nodes.set(i, running.use(await this.start(i)));
    }
    await eventually("all to be ready", () => nodes.values().every((node) => node.status().ready));
    await use(nodes);
  }
}

const logOf = (node: AlephNode, from: number) => Array.fromAsync(node.log({ from }), entryOf);
const get = async (node: AlephNode, path: string) => (await fetch(node.apiUrl + path)).json();
const deadline = () => AbortSignal.timeout(120_000);

/** Gives the log's length, once nothing is waiting and all members hold the same log. */
function settled(nodes: Map<number, AlephNode>) {
  return eventually("one log with nothing waiting", async () => {
    const all = await Promise.all(nodes.values().map((node) => get(node, "/v1/status")));
    assert.deepEqual(all.flatMap(({ forkers }) => forkers), []);
    return all.every((s) => s.pendingBytes === 0 && s.logHash === all[0].logHash) &&
      all[0].logLength as number;
  });
}

/** At another member where that is allowed, since all of them must know the key. */
async function repeat(nodes: Map<number, AlephNode>, submission: Submission) {
  const { member, messages, idempotencyKey, exclusive, topic } = submission;
  const [, node] = [...nodes].findLast(([i]) => (i === member) === exclusive)!;
  const bytes = messages.map((message) => Uint8Array.fromBase64(message));
  return (await node.submitBatch(bytes, { idempotencyKey, exclusive, topic, signal: deadline() }))
    .index;
}

async function opensAlone(copy: Copy) {
  const { members, log } = copy.expected;
  for (const [i, { publicKey, epoch, firstIndex, logLength, logHash }] of members.entries()) {
    await using node = await copy.start(i);
    assert.equal(node.publicKey, publicKey);
    assert.partialDeepStrictEqual(node.status(), { epoch, firstIndex, logLength, logHash });
    assert.deepEqual(await logOf(node, firstIndex), log.slice(firstIndex, logLength));
    if (firstIndex > 0) await assert.rejects(logOf(node, firstIndex - 1), PrunedError);
  }
}

function receiptsVerify({ expected: { receipts, log }, peersFiles }: Copy) {
  assert.ok(Object.keys(receipts).length > 0);
  for (const [index, receipt] of Object.entries(receipts)) {
    for (const peers of peersFiles) {
      assert.deepEqual(entryOf(verifyReceipt(receipt, peers)), log[Number(index)]);
    }
  }
}

async function goesOn(copy: Copy) {
  const { members, log, submissions, proposals } = copy.expected;
  const waiting = submissions.filter(({ index }) => index === undefined);
  let length = log.length + waiting.flatMap(({ messages }) => messages).length;
  const indexes = new Map(submissions.map((submission) => [submission, submission.index]));
  const keysHold = async (nodes: Map<number, AlephNode>) => {
    for (const [submission, index] of indexes) {
      const { idempotencyKey, exclusive, member } = submission;
      if (idempotencyKey === undefined || (exclusive && !nodes.has(member))) continue;
      assert.equal(await repeat(nodes, submission), index, idempotencyKey);
    }
  };

  await copy.run(async (nodes) => {
    const first = nodes.get(0)!;
    assert.equal(await settled(nodes), length);
    const added = await logOf(first, log.length);
    for (const submission of waiting) {
      const { member, messages, exclusive } = submission;
      const place = added.findIndex(({ data }) => data === messages[0]);
      assert.partialDeepStrictEqual(
        added.slice(place, place + messages.length),
        messages.map((data) => ({ data, exclusive, creator: members[member]!.publicKey })),
      );
      indexes.set(submission, log.length + place);
    }
    for (const [i, node] of nodes) {
      const { firstIndex } = members[i]!;
      assert.deepEqual(await logOf(node, firstIndex), [...log.slice(firstIndex), ...added]);
    }
    for (const entry of log.slice(members[0]!.firstIndex)) {
      const receipt = await first.receipt(entry.index, { signal: deadline() });
      assert.deepEqual(entryOf(verifyReceipt(receipt, join(copy.dir, "peers.json"))), entry);
    }
    await keysHold(nodes);

    const { epoch } = first.status();
    while (first.status().epoch === epoch) {
      for (const node of nodes.values()) {
        assert.equal((await node.submit("new", { signal: deadline() })).index, length++);
      }
    }
    await eventually("the approvals to outlast the epoch", async () => {
      assert.partialDeepStrictEqual((await get(first, "/v1/committee")).proposals, proposals);
      return true;
    });
    assert.deepEqual(copy.warnings, []);
  });

  // What today's code made of the folders must hold the same.
  await copy.run(async (nodes) => {
    await keysHold(nodes);
    assert.equal((await nodes.get(1)!.submit("last", { signal: deadline() })).index, length);
    assert.equal(await settled(nodes), length + 1);
    for (const [i, node] of nodes) {
      const { firstIndex } = members[i]!;
      const kept = log.slice(firstIndex);
      assert.deepEqual((await logOf(node, firstIndex)).slice(0, kept.length), kept);
    }
  });
}

for (const name of FIXTURES) {
  systemTest(`the committee of fixture ${name}`, async (dir, t) => {
    const copy = (folder: string) => new Copy(name, join(dir, folder));
    await t.step("each member opens whole, with no peer to ask", () => opensAlone(copy("alone")));
    await t.step("its receipts verify", () => receiptsVerify(copy("receipts")));
    await t.step(
      "it orders what was waiting once, keeps its keys, and goes on past an epoch and a restart",
      () => goesOn(copy("together")),
    );
  });
}
