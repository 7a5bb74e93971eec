/** A member whose syncs in the background last until the test ends them. */
import assert from "node:assert/strict";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { SegmentFiles } from "../../src/store/segments.ts";
import { large, loneMember, messagesOf, small } from "../support/lone_member.ts";
import { eventually, systemTest } from "../support/system.ts";

const SLOW_MS = 5;

/** Makes each sync slow enough that the next runs in the background. */
function slowDisk() {
  const { prototype } = Deno.FsFile;
  const { syncData, syncDataSync } = prototype;
  prototype.syncData = async function () {
    await Promise.all([syncData.call(this), sleep(SLOW_MS)]);
  };
  prototype.syncDataSync = function () {
    syncDataSync.call(this);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, SLOW_MS);
  };
  return { [Symbol.dispose]: () => void Object.assign(prototype, { syncData, syncDataSync }) };
}

class HeldSyncs {
  readonly waiting: PromiseWithResolvers<void>[] = [];
  readonly #real = Deno.FsFile.prototype.syncData;

  constructor() {
    const { waiting } = this;
    const real = this.#real;
    Deno.FsFile.prototype.syncData = async function () {
      waiting.push(Promise.withResolvers());
      await Promise.all([waiting.at(-1)!.promise, real.call(this)]);
    };
  }

  next() {
    return eventually("a sync", () => this.waiting.shift() ?? false);
  }

  [Symbol.dispose]() {
    Deno.FsFile.prototype.syncData = this.#real;
    for (const sync of this.waiting) sync.resolve();
  }
}

async function isSettled(promise: Promise<unknown>) {
  return await Promise.race([promise.then(() => true, () => true), nextTurn(false)]);
}

systemTest(
  "F34: the API answers during a sync, and shows nothing that rests on it",
  async (dir) => {
    const member = loneMember(dir);
    await using node = await member.start({ api: { port: 0 } });
    await eventually("the node to be ready", () => node.status().ready);
    using _ = slowDisk();
    await node.submit(small(0));
    for (const [index, message] of [small(1), large(2)].entries()) {
      let answer;
      {
        using syncs = new HeldSyncs();
        answer = node.submit(message);
        await eventually("a sync", () => syncs.waiting.length > 0);
        for (const path of ["/healthz", "/readyz", "/metrics", "/v1/status"]) {
          const response = await fetch(node.apiUrl + path);
          assert.equal(response.status, 200, await response.text());
        }
        assert.equal(node.status().logLength, index + 1);
        assert.equal((await messagesOf(node)).length, index + 1);
        assert.equal(await isSettled(answer), false);
      }
      assert.equal((await answer).index, index + 1);
    }
  },
);

systemTest("a stop during a sync commits all, and ends when that sync does", async (dir) => {
  using _ = slowDisk();
  const member = loneMember(dir);
  const errors: string[] = [];
  for (const [index, message] of [small(0), large(1)].entries()) {
    const node = await member.start({
      logger: (level, text) => level === "error" && errors.push(text),
    });
    await eventually("the node to be ready", () => node.status().ready);
    let stopped;
    {
      using syncs = new HeldSyncs();
      const answer = node.submit(message);
      const sync = await syncs.next();
      stopped = node.stop();
      assert.equal((await answer).index, index);
      assert.equal(await isSettled(stopped), false);
      sync.reject(new Error("too late to matter"));
    }
    await stopped;
    assert.match((await member.check()).stdout, /is whole/);
  }
  await using node = await member.start();
  assert.deepEqual([await messagesOf(node), errors], [[small(0), large(1)], []]);
});

systemTest("a commit whose sync failed is not shown until it is written again", async (dir) => {
  using _ = slowDisk();
  const member = loneMember(dir);
  await using node = await member.start();
  await node.submit(small(0));
  {
    using syncs = new HeldSyncs();
    const answer = node.submit(small(1));
    const failing = setInterval(() => syncs.waiting.shift()?.reject(new Error("a bad disk")));
    await assert.rejects(answer, /a bad disk/).finally(() => clearInterval(failing));
    assert.deepEqual([node.status().ready, node.status().logLength], [false, 1]);
  }
  await eventually("the second entry", () => node.status().logLength === 2);
  assert.deepEqual(await messagesOf(node), [small(0), small(1)]);
});

systemTest("a sync of bodies that was overtaken still reports a failure", async (dir) => {
  using syncs = new HeldSyncs();
  const files = new SegmentFiles(dir);
  files.append(0, 0, small(0));
  const first = files.flush()!;
  const overtaken = first.inBackground();
  first.now();
  // The system may report the loss of this append to the earlier sync, and then to no other.
  files.append(0, 100, small(1));
  const second = files.flush()!;
  (await syncs.next()).reject(new Error("a bad disk"));
  await assert.rejects(overtaken, /a bad disk/);
  assert.throws(() => second.now(), /a bad disk/);
  files.close();
});
