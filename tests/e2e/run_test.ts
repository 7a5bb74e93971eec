import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import {
  aleph,
  LocalCluster,
  logged,
  type NodeProcess,
  post,
  reach,
  readLog,
  request,
} from "../support/cluster.ts";
import { fingerprint } from "../support/folders.ts";
import { eventually, freePorts, systemTest } from "../support/system.ts";

async function assertRefused(
  { options: { peers, key, data } }: NodeProcess,
  changes: Record<string, string>,
  exitCode: number,
  cause: RegExp,
) {
  const flags = { peers, key, data, api: `127.0.0.1:${freePorts(1)[0]}`, ...changes };
  const words = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
  const { code, stdout, stderr } = await aleph("run", ...words);
  assert.match(stderr, /^aleph: .*\n$/);
  assert.match(stderr, cause);
  assert.deepEqual([code, stdout], [exitCode, ""]);
}

systemTest("a bad flag or file of run gets one line, and no data folder", async (dir) => {
  const node = new LocalCluster(join(dir, "a"), { nodes: 1 }).nodes[0]!;
  const stranger = new LocalCluster(join(dir, "b"), { nodes: 1 }).nodes[0]!;
  const junk = join(dir, "junk");
  Deno.writeTextFileSync(junk, "{ junk");
  const cases: [Record<string, string>, number, RegExp][] = [
    [{ retian: "1GB" }, 2, /unknown flag --retian/],
    [{ retain: "0" }, 2, /--retain must be a size/],
    [{ mode: "fast" }, 2, /--mode/],
    [{ api: "7200" }, 2, /--api must be like/],
    [{ listen: "127.0.0.1:70000" }, 2, /--listen must be like/],
    [{ "tls-cert": junk }, 2, /--tls-key/],
    [{ peers: join(dir, "missing") }, 1, /missing/],
    [{ peers: junk }, 1, /junk/],
    [{ key: junk }, 1, /junk/],
    [{ key: stranger.options.key }, 1, /lacks this member's public key/],
    [{ data: junk }, 1, /data folder .*junk/],
    [{ data: dir }, 1, /choose a new or empty folder/],
  ];
  for (const [changes, code, cause] of cases) await assertRefused(node, changes, code, cause);
  assert.equal(existsSync(node.options.data), false);
  assert.deepEqual([...Deno.readDirSync(dir)].map(({ name }) => name).sort(), ["a", "b", "junk"]);
});

systemTest("a data folder serves one node of one network and key", async (dir, t) => {
  await using cluster = new LocalCluster(join(dir, "a"), { nodes: 2 });
  const [node, other] = cluster.nodes as [NodeProcess, NodeProcess];
  const { data } = node.options;
  node.start();
  await reach(node, "starting");

  await t.step("F3: a second node on the same folder is refused", async () => {
    const before = fingerprint(data);
    await assertRefused(node, {}, 1, /data folder .* is locked by a running node/);
    assert.deepEqual(fingerprint(data), before);
  });

  await t.step("an address in use is named", async () => {
    const taken = new URL(node.url).host;
    await assertRefused(other, { api: taken }, 1, /in use.*--api/);
    await assertRefused(other, { listen: taken }, 1, /taken.*--listen/);
  });

  await t.step("SIGTERM answers waiting clients, and keeps what was accepted", async () => {
    const writer = request(node, "/v1/messages", "waits for a quorum");
    const reader = request(node, "/v1/log?wait=30");
    await eventually("the submission", async () => (await node.status()).pendingBytes > 0);
    assert.equal((await node.kill("SIGTERM"))!.code, 0);
    for (const { http, error } of [await writer, await reader]) {
      assert.equal(http, 503);
      assert.match(error.message, /the node is stopping/);
    }
    assert.deepEqual(Object.keys(fingerprint(data)).sort(), [
      "epoch-00000000.bin",
      "identity.json",
      "journal",
      "lock",
      "progress",
      "store.db",
    ]);
    await cluster.start();
    await cluster.agreement(1);
    assert.deepEqual((await readLog(other)).map(({ data }) => atob(data)), ["waits for a quorum"]);
    await node.kill();
  });

  await t.step("another key, network or format is refused by name, untouched", async () => {
    const before = fingerprint(data);
    const foreign = (network: string) =>
      new LocalCluster(join(dir, network), { nodes: 1, network }).nodes[0]!;
    const owner = cluster.roster.peers[0]!.publicKey;
    await assertRefused(other, { data }, 1, new RegExp(`belongs to key ${owner}`));
    await assertRefused(foreign("blue"), { data }, 1, /belongs to network "local", not "blue"/);
    await assertRefused(foreign("local"), { data }, 1, /other founders or settings/);
    assert.deepEqual(fingerprint(data), before);

    const path = join(data, "identity.json");
    const identity = JSON.parse(Deno.readTextFileSync(path));
    Deno.writeTextFileSync(path, JSON.stringify({ ...identity, version: 3 }));
    const newer = fingerprint(data);
    await assertRefused(node, {}, 1, /format version 3, not 1 or 2/);
    assert.deepEqual(fingerprint(data), newer);
  });
});

if (Deno.build.os !== "windows") {
  systemTest("a node outlives its terminal", async (dir) => {
    await using cluster = new LocalCluster(dir, { nodes: 1, flags: ["--log-format=json"] });
    const node = cluster.nodes[0]!;
    await cluster.start();
    node.signal("SIGHUP");
    for (let i = 0; i < 3; i++) assert.equal((await post(node, "still here")).index, i);
    await logged(node, /"message":"the node is active"/);
  });
}
