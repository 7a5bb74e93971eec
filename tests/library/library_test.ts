import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { KvStore } from "../../examples/kv_store.ts";
import { connect, startNode, verifyReceipt } from "../../mod.ts";
import { localKeyPath, writeLocalCommittee } from "../../src/local/local_committee.ts";
import { apiTest, ROOT, take, text } from "../support/api.ts";
import { freePorts, systemTest } from "../support/system.ts";

function solo(dir: string) {
  writeLocalCommittee(dir, { nodes: 1, basePort: freePorts(1)[0]! });
  return { peers: join(dir, "peers.json"), key: localKeyPath(dir, 0), data: join(dir, "data") };
}

systemTest("an embedded node submits, reads, proves, and keeps its log", async (dir) => {
  const files = solo(dir);
  {
    await using node = await startNode({ ...files, api: { port: 0 } });
    const followed = Array.fromAsync(node.log({ from: 1, follow: true }));
    const validated = take(node.validated(), 3);
    const watching = Array.fromAsync(node.validated());
    const answers = await Promise.all(
      ["a", "b", "c"].map((m) => node.submit(m, { exclusive: true })),
    );
    assert.deepEqual(answers.map(({ index }) => index), [0, 1, 2]);
    assert.deepEqual((await validated).map(({ data }) => text(data)), ["a", "b", "c"]);
    const entries = await Array.fromAsync(node.log());
    using client = connect({ members: [node.apiUrl!] });
    assert.deepEqual(await Array.fromAsync(client.log()), entries);
    const proved = verifyReceipt(await node.receipt(1), files.peers);
    assert.deepEqual(proved, { ...entries[1], orderedBy: proved.orderedBy });
    assert.ok(proved.time! <= proved.orderedBy!);
    assert.equal(entries[1]!.creator, node.publicKey);

    const abort = new AbortController();
    const { signal } = abort;
    const waits = [node.log({ from: 9, follow: true, signal }), node.validated({ signal })]
      .map((items) => assert.rejects(Array.fromAsync<unknown>(items), /enough/));
    abort.abort(new Error("enough"));
    await Promise.all(waits);
    await node.stop();
    assert.deepEqual([await followed, (await watching).length], [entries.slice(1), 3]);
    await assert.rejects(node.submit("late"), { code: "unavailable" });
  }
  const [peers, key] = [Deno.readFileSync(files.peers), Deno.readFileSync(files.key)];
  await using again = await startNode({ ...files, peers, key });
  assert.equal((await again.submitBatch(["d", "e"])).index, 3);
  assert.equal(again.status().logLength, 5);
});

systemTest("a node that cannot start leaves nothing behind", async (dir) => {
  const files = solo(dir);
  await assert.rejects(startNode({ ...files, api: { port: 0, token: "" } }), /token/);
  const secret = Deno.readTextFileSync(files.key);
  await assert.rejects(startNode({ ...files, key: secret }), /key must be a path/);
  assert.ok(!existsSync(files.data));
  using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  await assert.rejects(startNode({ ...files, api: { port: taken.addr.port } }), /in use/);
  await (await startNode(files)).stop();
});

apiTest("the key-value store reads every acknowledged write, at any member", {
  nodes: 4,
}, async (c) => {
  using here = connect({ members: [c.urls[0]!] });
  using there = connect({ members: [c.urls[3]!] });
  const [writer, reader] = [new KvStore(here), new KvStore(there)];
  await here.submitBatch(["null", "{", '{"set":"k","value":1}']);
  assert.equal(await reader.get("k"), undefined);
  for (const value of ["1", "2", "3"]) {
    await writer.set("k", value);
    const reads = await Promise.all([reader.get("k"), reader.get("k"), writer.get("k")]);
    assert.deepEqual(reads, [value, value, value]);
  }
  assert.deepEqual(await there.barrier(), { logLength: 6 }, "reads add no entry");
});

systemTest("deno doc --lint accepts mod.ts", async () => {
  const options = { args: ["doc", "--lint", "mod.ts"], cwd: ROOT };
  const { success, stderr } = await new Deno.Command(Deno.execPath(), options).output();
  assert.ok(success, text(stderr));
});
