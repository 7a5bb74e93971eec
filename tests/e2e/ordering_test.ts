import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { MiB, utf8 } from "../../src/base/bytes.ts";
import {
  aleph,
  assertNoWarning,
  assertSound,
  type Four,
  LocalCluster,
  passEpochs,
  reach,
  readLog,
  Traffic,
} from "../support/cluster.ts";
import { systemTest } from "../support/system.ts";

systemTest("four processes keep one log through a SIGKILL, and log no warning", async (dir, t) => {
  await using cluster = new LocalCluster(dir, { nodes: 4, epochUnits: 64 });
  await using traffic = new Traffic(cluster);
  const [a, b, c, d] = cluster.nodes as Four;

  await t.step("members start in any order, and the first takes messages meanwhile", async () => {
    for (const node of [c, a]) {
      node.start();
      assert.match((await reach(node, "starting")).problem!, /a quorum is 3/);
      await traffic.submit(node, utf8(`early at ${node.url}`), "accepted");
    }
    d.start();
    await d.ready();
    await cluster.agreement(2);
    await cluster.start();
  });

  await t.step("binary messages go to all at once", async () => {
    const everyByte = Uint8Array.from({ length: 256 }, (_, i) => i);
    const messages = [new Uint8Array(0), Uint8Array.of(0), everyByte, randomBytes(MiB)];
    const indexes = await Promise.all(cluster.nodes.map((n, i) => traffic.submit(n, messages[i]!)));
    await cluster.agreement(6);
    const log = await readLog(b);
    assert.deepEqual(indexes.map((i) => log[i!]!.data), messages.map((m) => m.toBase64()));
  });

  await t.step("one is killed and one stopped under load, and both return", async () => {
    traffic.start();
    for (const [node, signal] of [[d, "SIGKILL"], [a, "SIGTERM"]] as const) {
      await traffic.progress();
      await node.kill(signal);
      await passEpochs(b, 1);
      await cluster.start();
    }
    await traffic.progress();
    await assertSound(traffic);
    const log = await readLog(a);
    for (const node of [b, c, d]) assert.deepEqual(await readLog(node), log);
    assertNoWarning(cluster);
  });

  await t.step("doctor finds a running member sound, and names a dead peer", async () => {
    const { peers, key, data } = a.options;
    const doctor = async () => {
      const files = ["--peers", peers, "--key", key, "--data", data];
      const { code, stdout } = await aleph("doctor", ...files, "--api", a.url, "--json");
      const checks: { subject: string; verdict: string }[] = JSON.parse(stdout).checks;
      return [code, ...checks.filter(({ verdict }) => verdict !== "ok").map((c) => c.subject)];
    };
    assert.deepEqual(await doctor(), [0]);
    await d.kill();
    assert.deepEqual(await doctor(), [1, "peer node-3"]);
    assertNoWarning(cluster);
  });
});

const COMMITTEES = {
  "1 member": ["default"],
  "2 members": ["default", "default"],
  "3 members": ["default", "default", "default"],
  "7 members": Array(7).fill("default"),
  "1 member in paper mode": ["paper"],
  "4 members in paper mode": Array(4).fill("paper"),
  "4 members in mixed modes": ["paper", "default", "paper", "default"],
};

for (const [name, modes] of Object.entries(COMMITTEES)) {
  systemTest(`a committee of ${name} orders across epochs and a SIGKILL`, async (dir) => {
    await using cluster = new LocalCluster(dir, { nodes: modes.length, epochUnits: 32 });
    await using traffic = new Traffic(cluster);
    const first = cluster.nodes[0]!;
    cluster.nodes.forEach((node, i) => node.start("--mode", modes[i]));
    await cluster.start();
    traffic.start();
    await passEpochs(first, 1);
    await first.kill();
    first.start("--mode", modes[0]);
    await first.ready();
    await traffic.progress();
    await assertSound(traffic);
    for (const [i, node] of cluster.nodes.entries()) {
      assert.equal((await node.status()).mode, modes[i]);
    }
    assertNoWarning(cluster);
  });
}

systemTest("the demo ends with matching logs, and --json prints its result alone", async () => {
  const { code, stdout, stderr } = await aleph("demo", "--json");
  assert.equal(code, 0, stderr);
  const { nodes, logLength, logHash } = JSON.parse(stdout);
  assert.equal(nodes, 4);
  assert.match(logHash, /^[0-9a-f]{64}$/);
  assert.match(stderr, new RegExp(`SIGKILL[^]*All 4 logs match: ${logLength} entries[^]*Try next`));
});
