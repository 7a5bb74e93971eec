import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { utf8 } from "../../src/base/bytes.ts";
import { signApproval } from "../../src/config/approval.ts";
import { newSecretKey, readKeyFile } from "../../src/config/key_file.ts";
import { type Peer, readPeersFile } from "../../src/config/peers_file.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import { FAREWELL_MS } from "../../src/node/peering.ts";
import {
  assertNoWarning,
  assertSound,
  type Four,
  LocalCluster,
  logged,
  NodeProcess,
  reach,
  readLog,
  request,
  Traffic,
} from "../support/cluster.ts";
import { runMain } from "../support/run_main.ts";
import { eventually, freePorts, systemTest } from "../support/system.ts";
import { join } from "node:path";

async function succeed(...words: string[]) {
  const { code, stdout, stderr } = await runMain(...words);
  assert.equal(code, 0, stderr);
  return stdout;
}

function approve(node: NodeProcess, file: string) {
  return succeed("committee", "approve", file, "--key", node.options.key, "--api", node.url);
}

function changed(node: NodeProcess, generation: number) {
  return eventually(
    "the new committee",
    async () => (await request(node, "/v1/committee")).generation === generation,
  );
}

function drained(node: NodeProcess) {
  return eventually("an empty outbox", async () => (await node.status()).pendingBytes === 0);
}

function operator(cluster: LocalCluster, dir: string) {
  /** Writes the peers file that an operator would make from the draft. */
  const propose = async (name: string, peers: readonly Peer[]) => {
    const draft = JSON.parse(await succeed("committee", "draft", "--peers", cluster.peersPath));
    Deno.writeTextFileSync(join(dir, name), JSON.stringify({ ...draft, peers }));
    return join(dir, name);
  };
  const recruit = async (name: string, beside: readonly Peer[]) => {
    const [port, apiPort] = freePorts(2) as [number, number];
    const key = join(dir, `${name}.key`);
    const url = `ws://127.0.0.1:${port}`;
    const entry = JSON.parse(await succeed("keygen", "--key", key, "--name", name, "--url", url));
    const peers = await propose(`${name}.json`, [...beside, entry]);
    const node = new NodeProcess({ peers, key, data: join(dir, name), apiPort });
    cluster.nodes.push(node);
    return node;
  };
  return { propose, recruit };
}

systemTest("a committee under load goes from 4 to 5 to 4, and replaces a key", async (dir, t) => {
  await using cluster = new LocalCluster(dir, { nodes: 4, epochUnits: 256 });
  await using traffic = new Traffic(cluster);
  const [a, b, c, d] = cluster.nodes as Four;
  const { network, peers: founders } = cluster.roster;

  const { propose, recruit } = operator(cluster, dir);
  const saveReceipt = async (node: NodeProcess, index: number) => {
    const path = join(dir, `receipt-${index}-${node.options.apiPort}.json`);
    Deno.writeTextFileSync(path, await (await fetch(`${node.url}/v1/receipts/${index}`)).text());
    return path;
  };

  await cluster.start();
  await traffic.submit(d, utf8("from the first committee"));
  const oldReceipt = await saveReceipt(d, 0);
  const e = await recruit("fifth", founders);

  await t.step("an API client can neither approve nor replay an approval", async () => {
    const send = (node: NodeProcess, bytes: Uint8Array) =>
      request(node, "/v1/committee/approvals", bytes);
    const approval = { network: network.id, generation: 0, serial: 1, peers: founders.slice(0, 3) };
    assert.equal((await send(a, signApproval(approval, signerOf(newSecretKey())))).http, 403);
    assert.equal((await send(a, new Uint8Array(3))).http, 403);
    const genuine = signApproval(approval, signerOf(readKeyFile(a.options.key)));
    assert.equal((await send(b, genuine)).http, 403);
    assert.equal((await send(a, genuine)).http, 202);
    await approve(a, cluster.peersPath);
    await a.kill();
    a.start();
    await a.ready();
    assert.equal((await send(a, genuine)).http, 400);
    await traffic.submit(a, utf8("after the replay"));
    assert.deepEqual((await request(a, "/v1/committee")).proposals, []);
  });

  await t.step("a fifth member joins, and verifies history from the start", async () => {
    traffic.start();
    await approve(a, e.options.peers);
    await eventually(
      "the proposal to show",
      async () =>
        /proposal to add \w{64}: 1 of 3 approvals \(node-0\)/.test(
          await succeed("committee", "--api", b.url),
        ),
    );
    for (const node of [b, c, d]) await approve(node, e.options.peers);
    for (const node of [a, b, c, d]) await changed(node, 1);
    await cluster.start();
    await traffic.submit(e, utf8("from the fifth member"));
    await assertSound(traffic);
    assert.equal(atob((await readLog(e))[0]!.data), "from the first committee");
    assert.equal((await e.status()).quorum, 4);
  });

  await t.step("it leaves again, and takes no message that it could not order", async () => {
    traffic.start();
    const four = await propose("four.json", founders);
    await approve(e, four);
    const { http, error } = await request(e, "/v1/messages?wait=accepted", "too late");
    assert.equal(http, 503);
    assert.match(error.message, /submit to another member/);
    await drained(e);
    await approve(a, four);
    assert.match(await succeed("committee", "--api", a.url), / {2}fifth +wire 2, rules up to 2\n/);
    for (const node of [b, c]) await approve(node, four);
    await reach(e, "observing");
    await eventually(
      "its goodbye",
      async () => (await e.status()).peers.every((p) => !p.connected),
    );
    await e.kill("SIGTERM");
    await assertSound(traffic);
    assertNoWarning(cluster);
  });

  const successor = await recruit("node-3-new", founders.slice(0, 3));

  await t.step("F18: a member that was down while a key was replaced catches up", async () => {
    await b.kill();
    traffic.start();
    await approve(d, successor.options.peers);
    await drained(d);
    for (const node of [a, c]) await approve(node, successor.options.peers);
    await reach(d, "observing");
    await d.kill("SIGTERM");
    successor.start();
    await successor.ready();
    await traffic.progress();
    b.start();
    await b.ready();
    await changed(b, 3);
    await a.kill();
    await traffic.submit(b, utf8("a quorum that needs both the latecomer and the new key"));
    a.start();
    await a.ready();
    await assertSound(traffic);
  });

  await t.step("F19: the old key is refused, and old receipts still verify", async () => {
    Deno.removeSync(d.options.data, { recursive: true });
    // A member that has only just learned of the change still lets the old key fetch its blocks.
    await sleep(FAREWELL_MS);
    d.start();
    await logged(d, /WARN .*is not among the peers/);
    const { logLength, peers } = await d.status();
    assert.deepEqual([logLength, peers.filter((peer) => peer.connected)], [0, []]);

    const newest = (await traffic.submit(successor, utf8("under the new key")))!;
    const receipts = [
      oldReceipt,
      await saveReceipt(successor, 0),
      await saveReceipt(successor, newest),
    ];
    for (const receipt of receipts) {
      for (const file of [cluster.peersPath, successor.options.peers]) {
        await succeed("verify", receipt, "--peers", file);
      }
    }
  });
});

systemTest("one member hands the network to a newcomer that started early", async (dir) => {
  await using cluster = new LocalCluster(dir, { nodes: 1 });
  await using traffic = new Traffic(cluster);
  const founder = cluster.nodes[0]!;
  await cluster.start();
  await traffic.submit(founder, utf8("alone"));
  const { propose, recruit } = operator(cluster, dir);
  const heir = await recruit("heir", cluster.roster.peers);
  heir.start();
  await reach(heir, "observing");
  assert.equal((await request(heir, "/v1/messages", "not yet")).http, 503);
  await approve(founder, heir.options.peers);
  await heir.ready();
  await traffic.submit(heir, utf8("together"));

  const last = await propose("last.json", readPeersFile(heir.options.peers).peers.slice(1));
  for (const node of [founder, heir]) await approve(node, last);
  await reach(founder, "observing");
  await founder.kill("SIGTERM");
  await traffic.submit(heir, utf8("alone again"));
  await assertSound(traffic);
});
