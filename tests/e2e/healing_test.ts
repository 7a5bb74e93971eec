import assert from "node:assert/strict";
import type { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { verifyReceipt } from "../../mod.ts";
import { KiB } from "../../src/base/bytes.ts";
import {
  assertSound,
  type Four,
  LocalCluster,
  logged,
  readLog,
  Traffic,
} from "../support/cluster.ts";
import { editDatabase, flipBit, segmentsIn } from "../support/folders.ts";
import { runMain } from "../support/run_main.ts";
import { eventually, systemTest } from "../support/system.ts";

systemTest("a member heals", async (dir, t) => {
  await using cluster = new LocalCluster(dir, { nodes: 4, epochUnits: 64 });
  await using traffic = new Traffic(cluster);
  const [a, , , d] = cluster.nodes as Four;
  const { data, peers } = d.options;
  const check = () => runMain("check", "--data", data, "--peers", peers);
  const endsClean = () => eventually("a clean check", async () => (await check()).code === 0);
  await cluster.start();
  const messages: Buffer[] = [];
  while (messages.length < 8 || segmentsIn(data).length < 4) {
    messages.push(randomBytes(messages.length % 2 === 0 ? 40 * KiB : 100));
    await traffic.submit(a, messages.at(-1)!);
  }
  await cluster.agreement(messages.length);
  const log = await readLog(a);

  await t.step(
    "F5: flipped bits are never served, and readers wait for the right entries",
    async () => {
      // Later entries go first, since a reader leaves those after its start in the node's cache.
      const flipIn = (index: number) => {
        const file = join(
          data,
          segmentsIn(data).find((name) =>
            readFileSync(join(data, name)).includes(messages[index]!)
          )!,
        );
        using handle = Deno.openSync(file, { write: true });
        handle.seekSync(readFileSync(file).indexOf(messages[index]!), Deno.SeekMode.Start);
        handle.writeSync(Uint8Array.of(messages[index]![0]! ^ 1));
      };
      flipIn(4);
      assert.deepEqual(await readLog(d, 4), log.slice(4));
      flipIn(2);
      const stream = (await fetch(`${d.url}/v1/log/stream?from=2`)).body!;
      let text = "";
      for await (const piece of stream.pipeThrough(new TextDecoderStream())) {
        if (/data: .*\n/.test(text += piece)) break;
      }
      assert.deepEqual(JSON.parse(/data: (.*)\n/.exec(text)![1]!), log[2]);
      flipIn(0);
      const receipt = await (await fetch(`${d.url}/v1/receipts/0`)).text();
      assert.deepEqual(verifyReceipt(receipt, peers).data, new Uint8Array(messages[0]!));
      await logged(d, /ERROR .* is damaged; fetching it from the peers[^]*is mended/);
      await endsClean();
    },
  );

  await t.step("F37: holes and damaged records are found and filled with no reader", async () => {
    await d.kill("SIGTERM");
    assert.ok(messages.filter((_, i) => i % 2).map((small) => flipBit(data, small)).every(Boolean));
    const [first, second, ...later] = segmentsIn(data).map((name) => join(data, name));
    rmSync(first!);
    Deno.truncateSync(second!, 1000);
    Deno.truncateSync(later.at(-1)!, 0);
    editDatabase(
      data,
      `
      DELETE FROM blocks WHERE number = 2;
      UPDATE placements SET record = x'00' WHERE position = 3;
      UPDATE recent SET record = zeroblob(48) WHERE position = 4;
    `,
    );
    assert.equal((await check()).code, 1);
    await cluster.start();
    await endsClean();
    const metrics = await (await fetch(`${d.url}/metrics`)).text();
    assert.match(metrics, /^aleph_repairs_total [1-9]/m);
    await traffic.submit(d, randomBytes(40 * KiB));
    await assertSound(traffic);
  });
});
