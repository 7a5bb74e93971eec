import assert from "node:assert/strict";
import { join } from "node:path";
import { connect, type ReadOptions, startNode, verifyReceipt } from "../../mod.ts";
import { formatPeersFile } from "../../src/config/peers_file.ts";
import { localKeyPath } from "../../src/local/local_committee.ts";
import { apiTest } from "../support/api.ts";
import { runMain } from "../support/run_main.ts";
import { eventually, freePorts } from "../support/system.ts";

apiTest("operators move a committee to rules 2", { nodes: 4, rules: 1 }, async (c, t) => {
  const committee = (i: number, ...words: string[]) =>
    runMain("committee", ...words, "--api", c.urls[i]!, "--key", localKeyPath(c.dir, i));
  const shows = (pattern: RegExp) =>
    eventually(`${pattern}`, async () => pattern.test((await committee(0)).stdout));
  const receipt = async (i: number, index: number) => {
    using client = connect({ members: [c.urls[i]!] });
    return await client.receipt(index);
  };
  await c.post(0, "/v1/messages", "before");

  await t.step("a member that may be left behind is named", async () => {
    await shows(/(node-\d +wire 2, rules up to 2\n.*){4}rules 1 are in office/s);
    await c.stop(3);
    await shows(/node-3 +not connected/);
    const refused = await committee(0, "upgrade", "--require-all");
    assert.equal(refused.code, 1);
    assert.match(refused.stderr, /not signed: rules 2 may leave 1 of the 4 .*node-3 \(not conn/);
    const warned = await committee(0, "upgrade", "--yes");
    assert.equal(warned.code, 0);
    assert.match(warned.stderr, /warning: rules 2 may leave 1 /);
    await shows(/proposal to move to rules 2: 1 of 3 approvals \(node-0\)/);
  });

  await t.step("approving the present members withdraws the vote", async () => {
    await committee(0, "approve", c.peers);
    await shows(/no proposal is open/);
  });

  await t.step("a vote outlasts a restart, and a member that was down follows", async () => {
    await committee(0, "upgrade", "--yes");
    await c.stop(0);
    c.start(0);
    for (const i of [1, 2]) assert.equal((await committee(i, "upgrade", "--yes")).code, 0);
    await shows(/rules 2 are in office\nno proposal is open/);
    c.start(3);
    await eventually("member 3", () => c.services[3]!.status().rules === 2);
    assert.match((await runMain("status", "--api", c.urls[3]!)).stdout, /^rules +2$/m);
    assert.match((await committee(3, "upgrade")).stderr, /nothing to approve/);
  });

  await t.step("only later entries get times, and receipts of version 2", async () => {
    const start = new Date().toISOString();
    await c.post(3, "/v1/messages", "after");
    assert.equal(JSON.parse(await receipt(3, 0)).version, 1);
    const path = join(c.dir, "receipt.json");
    Deno.writeTextFileSync(path, await receipt(3, 1));
    const { time, orderedBy } = verifyReceipt(Deno.readTextFileSync(path), c.peers);
    assert.ok(time! <= orderedBy! && start <= orderedBy! && orderedBy! <= new Date().toISOString());
    const { stdout } = await runMain("verify", path, "--peers", c.peers);
    assert.ok(stdout.includes(`not before ${time}, and by ${orderedBy}`), stdout);
  });

  await t.step("a newcomer checks the log from its first epoch, and the rules stay", async () => {
    const [key, peers] = [join(c.dir, "erin.json"), join(c.dir, "next.json")];
    const entry = ["--name=erin", `--url=ws://127.0.0.1:${freePorts(1)[0]}`];
    const erin = JSON.parse((await runMain("keygen", "--key", key, ...entry)).stdout);
    Deno.writeTextFileSync(
      peers,
      formatPeersFile({ ...c.roster, peers: [...c.roster.peers, erin] }),
    );
    for (const i of [0, 1, 2]) assert.equal((await committee(i, "approve", peers, "-y")).code, 0);
    await shows(/5 members.*rules 2 are in office/s);
    await using node = await startNode({ peers, key, data: join(c.dir, "erin") });
    await eventually("the newcomer", () => node.status().ready);
    const proved = [0, 1].map(async (index) => verifyReceipt(await node.receipt(index), peers));
    assert.deepEqual(
      (await Promise.all(proved)).map(({ data, time }) => [new TextDecoder().decode(data), !!time]),
      [["before", false], ["after", true]],
    );
  });

  await t.step("a checking client reads across the change of rules", async () => {
    using client = connect({ members: [c.urls[3]!], peers: c.peers });
    await client.submit("named", { topic: "a" });
    const read = async (options: ReadOptions) =>
      (await Array.fromAsync(client.log(options))).map(({ index, time }) => [index, !!time]);
    assert.deepEqual(await read({}), [[0, false], [1, true], [2, true]]);
    assert.deepEqual(await read({ since: new Date(0) }), [[1, true], [2, true]]);
    assert.deepEqual(await read({ topic: "a" }), [[2, true]]);
  });
});
