import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { KiB, MiB } from "../../src/base/bytes.ts";
import { MAX_BATCH_MESSAGES } from "../../src/poset/batch.ts";
import {
  assertNoWarning,
  type Four,
  LocalCluster,
  post,
  readLog,
  request,
} from "../support/cluster.ts";
import { bytesIn } from "../support/folders.ts";
import { systemTest } from "../support/system.ts";

systemTest("a committee that prunes", async (dir, t) => {
  const flags = ["--retain", "2MiB"];
  await using cluster = new LocalCluster(dir, { nodes: 4, epochUnits: 16, flags });
  const [a, b, c, d] = cluster.nodes as Four;
  for (const node of [a, b, c]) node.start();
  await Promise.all([a, b, c].map((node) => node.ready()));
  const keyed = async (node: typeof a, text: string): Promise<number> =>
    (await post(node, text, "", { "idempotency-key": text })).index;
  const fill = async (mebibytes: number) => {
    for (let i = 0; i < 4 * mebibytes; i++) await post(a, randomBytes(256 * KiB));
  };

  const forgotten = await keyed(a, "outside the duplicate window");
  await fill(2);
  for (let i = 0; i < 2; i++) {
    const emptyMessages = new Uint8Array(4 * MAX_BATCH_MESSAGES);
    assert.equal((await request(a, "/v1/batches", emptyMessages)).http, 200);
  }
  const remembered = await keyed(a, "inside the duplicate window");

  await t.step("F22: the bytes on disk level off", async () => {
    for (let round = 0; round < 3; round++) {
      await fill(10);
      // What is retained, the epochs at either end of it, and the write-ahead log.
      assert.ok(bytesIn(a.options.data) < 12 * MiB, `${bytesIn(a.options.data)} bytes`);
    }
  });

  await t.step("a pruned index gets 410 with the first index kept", async () => {
    await cluster.agreement();
    for (const path of ["/v1/log?from=0", "/v1/log/stream?from=0", `/v1/receipts/${remembered}`]) {
      const { http, error } = await request(a, path);
      assert.deepEqual([http, error.code], [410, "pruned"]);
      assert.ok(error.firstIndex > remembered);
    }
    const { firstIndex, logLength } = await a.status();
    assert.ok(logLength - firstIndex >= 8, "the retained size is kept");
    assert.equal((await request(a, `/v1/log?from=${firstIndex - 1}`)).http, 410);
    assert.equal((await request(a, `/v1/log?from=${logLength - 7}&limit=1`)).http, 200);
  });

  await t.step(
    "a member joins from a sealed point, and leaves out the same duplicates",
    async () => {
      await cluster.start();
      const { logLength } = await cluster.agreement();
      assert.ok((await d.status()).firstIndex > remembered);
      assert.equal(await keyed(d, "inside the duplicate window"), remembered);
      await b.kill();
      assert.equal(forgotten, 0);
      assert.equal(await keyed(d, "outside the duplicate window"), logLength);
      await d.kill();
      await cluster.start();
      await cluster.agreement(logLength + 1);
      assert.deepEqual(await readLog(d, logLength - 4), await readLog(a, logLength - 4));
      assertNoWarning(cluster);
    },
  );
});
