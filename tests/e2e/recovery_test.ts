import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { appendFileSync, cpSync } from "node:fs";
import { join } from "node:path";
import { KiB, utf8 } from "../../src/base/bytes.ts";
import {
  assertNoWarning,
  assertSound,
  type Four,
  LocalCluster,
  logged,
  NodeProcess,
  passEpochs,
  reach,
  readLog,
  request,
  Traffic,
} from "../support/cluster.ts";
import { eventually, freePorts, systemTest } from "../support/system.ts";

function wipe(node: NodeProcess) {
  Deno.removeSync(node.options.data, { recursive: true });
}

async function nextUnit(node: NodeProcess) {
  const created = async () => {
    const metrics = await (await fetch(`${node.url}/metrics`)).text();
    return /^aleph_units_created_total (\d+)/m.exec(metrics)![1];
  };
  const before = await created();
  await eventually("a unit", async () => await created() !== before);
}

/** Has a member sign a unit with this message that no other member sees, and freezes it. */
async function strand(cluster: LocalCluster, traffic: Traffic, node: NodeProcess, text: string) {
  const others = cluster.nodes.filter((other) => other !== node);
  await Promise.all(others.map((other) => other.kill()));
  await traffic.submit(node, utf8(text), "accepted");
  await nextUnit(node);
  node.signal("SIGSTOP");
  for (const other of others) other.start();
  await Promise.all(others.map((other) => other.ready()));
}

systemTest("members come back from crashes and absences", async (dir, t) => {
  await using cluster = new LocalCluster(dir, { nodes: 4, epochUnits: 32 });
  await using traffic = new Traffic(cluster);
  const [a, b, c, d] = cluster.nodes as Four;
  await cluster.start();

  await t.step("F4: a member killed in the middle of a write restarts unaided", async () => {
    traffic.start();
    await traffic.progress();
    const { epoch } = await d.status();
    await d.kill();
    const segment = `epoch-${String(epoch).padStart(8, "0")}.bin`;
    for (const torn of ["journal", "store.db-wal", segment]) {
      appendFileSync(join(d.options.data, torn), randomBytes(5000));
    }
    await cluster.start();
    await traffic.submit(d, randomBytes(40 * KiB));
    await assertSound(traffic);
  });

  await t.step("F12: a member returns after many epochs, under load", async () => {
    await d.kill();
    traffic.start();
    await passEpochs(a, 10);
    d.log = "";
    await cluster.start();
    await logged(d, /catching up epoch=\d+ logLength=\d+ target=\d+[^]*caught up/);
    await traffic.submit(d, utf8("back again"));
    await assertSound(traffic);
  });

  await t.step("F13: two of four stop, and ordering resumes when they return", async () => {
    await Promise.all([a.kill("SIGTERM"), b.kill()]);
    const { logLength } = await cluster.agreement();
    for (const node of [c, d]) await traffic.submit(node, utf8(`alone at ${node.url}`), "accepted");
    await eventually("the loss to show", async () => (await request(c, "/readyz")).http === 503);
    assert.equal((await c.status()).logLength, logLength);
    await cluster.start();
    await cluster.agreement(logLength + 2);
    await assertSound(traffic);
  });

  await t.step("F14: a message whose unit misses its epoch is ordered later, once", async () => {
    await strand(cluster, traffic, d, "too late");
    const { epoch } = await a.status();
    for (let i = 0; (await a.status()).epoch < epoch + 2; i++) {
      await traffic.submit(a, utf8(`filler ${i}`));
    }
    d.signal("SIGCONT");
    await assertSound(traffic);
    assert.ok((await readLog(a)).find(({ data }) => atob(data) === "too late")!.epoch >= epoch + 2);
    assertNoWarning(cluster);
  });

  await t.step("F2: a backup from two epochs ago rejoins, and repeats no message", async () => {
    await Promise.all([a.kill(), b.kill()]);
    await traffic.submit(d, utf8("in the backup's outbox"), "accepted");
    await d.kill("SIGTERM");
    cpSync(d.options.data, join(dir, "backup"), { recursive: true });
    await cluster.start();
    traffic.start();
    await passEpochs(d, 2);
    await assertSound(traffic);
    await d.kill();
    wipe(d);
    cpSync(join(dir, "backup"), d.options.data, { recursive: true });
    await cluster.start();
    await traffic.submit(d, utf8("restored"));
    await assertSound(traffic);
  });

  await t.step("with --recover, a quorum of answers is not enough to sign", async () => {
    await d.kill();
    wipe(d);
    await a.kill();
    d.start("--recover");
    await cluster.agreement(traffic.ordered);
    for (let i = 0; i < 2; i++) await nextUnit(b);
    assert.equal((await d.status()).state, "recovering");
    await cluster.start();
    await traffic.submit(d, utf8("recovered"));
    await assertSound(traffic);
  });
});

systemTest("a key does not fork by accident, and a twin is caught", async (dir, t) => {
  await using cluster = new LocalCluster(dir, { nodes: 4 });
  await using traffic = new Traffic(cluster);
  const [a, b, c, d] = cluster.nodes as Four;
  await cluster.start();

  await t.step("F1: a member whose data is wiped rejoins within the epoch", async () => {
    await traffic.submit(d, utf8("before the wipe"));
    await cluster.agreement(1);
    await d.kill();
    wipe(d);
    traffic.start();
    await cluster.start();
    await logged(d, /WARN .*units of this key that the data folder lacks[^]*recovered/);
    await traffic.submit(d, utf8("after the wipe"));
    await assertSound(traffic);
    assert.deepEqual([a, b, c].flatMap((node) => node.warnings), []);
  });

  await t.step("F3: twins on two folders stop signing, and the others keep evidence", async () => {
    const { publicKey } = await d.status();
    const [apiPort, port] = freePorts(2) as [number, number];
    const twin = new NodeProcess({ ...d.options, data: join(dir, "twin"), apiPort });
    await strand(cluster, traffic, d, "one side of the fork");
    cluster.nodes.push(twin);
    twin.start("--listen", `127.0.0.1:${port}`);
    await twin.ready();
    await traffic.submit(twin, utf8("the other side"));
    d.signal("SIGCONT");
    for (const node of [d, twin]) {
      await reach(node, "halted");
      await logged(node, /ERROR this key signed units elsewhere/);
    }
    await eventually("the evidence", async () => (await a.status()).forkers.includes(publicKey));
    await Promise.all([d.kill(), twin.kill()]);
    // A forker's promise to order a message counts for nothing.
    traffic.writes.at(-2)!.accepted = false;
    await traffic.submit(a, utf8("the others go on"));
    await a.kill();
    a.start();
    await a.ready();
    assert.deepEqual((await a.status()).forkers, [publicKey]);
    await assertSound(traffic, [publicKey]);
  });
});
