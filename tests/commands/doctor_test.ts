import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { writeKeyFile } from "../../src/config/key_file.ts";
import { formatPeersFile } from "../../src/config/peers_file.ts";
import { defineNetwork } from "../../src/crypto/network.ts";
import { Folder } from "../../src/store/folder.ts";
import { type Bench, keys, linked, meshTest, network, secrets } from "../support/mesh.ts";
import { runMain } from "../support/run_main.ts";
import { freePorts } from "../support/system.ts";

const FIRST_RULES = /^warning rules: a new network would start on rules 1/;

/** Member 0's files. Nothing runs until the test starts it. */
function setUp({ dir, start, defer }: Bench) {
  const [apiPort, ...ports] = freePorts(5);
  const peers = ports.map((port, i) => ({
    name: `node-${i}`,
    url: `ws://127.0.0.1:${port}`,
    publicKey: keys[i]!,
  }));
  const paths = { key: `${dir}/key.json`, peers: `${dir}/peers.json`, data: `${dir}/data` };
  writeKeyFile(paths.key, secrets[0]!);
  Deno.writeTextFileSync(paths.peers, formatPeersFile({ network, peers }));
  const flags = Object.entries({ ...paths, api: `127.0.0.1:${apiPort}` })
    .map(([name, value]) => `--${name}=${value}`);
  const status = {
    name: "node-0",
    publicKey: keys[0],
    networkId: network.id,
    state: "active",
    ready: true,
    problem: null as string | null,
    epoch: 2,
    logLength: 7,
    committee: keys.slice(0, 4),
    forkers: [] as string[],
    peers: [],
  };
  return {
    paths,
    flags,
    status,
    startMember(member: number, options = {}) {
      const node = start(member, options, ports[member]);
      node.links.setContacts(peers);
      return node;
    },
    startApi() {
      const options = { hostname: "127.0.0.1", port: apiPort, onListen() {} };
      const server = Deno.serve(options, () => Response.json(status));
      defer(() => server.shutdown());
    },
    /** Asserts the exit code, and that the lines which are not "ok" are these. */
    async assertFinds(code: number, expected: RegExp[], ...more: string[]) {
      const result = await runMain("doctor", ...flags, "--json", ...more);
      const { ok, checks } = JSON.parse(result.stdout);
      const lines = (checks as Record<string, string>[]).filter((check) => check.verdict !== "ok")
        .map(({ verdict, subject, detail }) => `${verdict} ${subject}: ${detail}`);
      assert.equal(lines.length, expected.length, lines.join("\n"));
      expected.forEach((pattern, i) => assert.match(lines[i]!, pattern));
      assert.deepEqual([result.code, ok], [code, code === 0]);
    },
  };
}

meshTest("doctor passes a running member without disturbing it", async (bench) => {
  const { paths, flags, status, startMember, startApi, assertFinds } = setUp(bench);
  const nodes = [0, 1, 2, 3].map((member) => startMember(member));
  await linked(...nodes);
  await assertFinds(0, [
    FIRST_RULES,
    /^warning node: cannot reach/,
    /^warning peer node-0: .*no second one/,
  ]);
  const folder = new Folder(paths.data, { network, publicKey: keys[0]! });
  bench.defer(() => folder.close());
  await assertFinds(1, [/^problem node: cannot reach/]);
  startApi();
  await assertFinds(0, []);
  const ca = fileURLToPath(new URL("../fixtures/tls/ca.pem", import.meta.url));
  await assertFinds(0, [], "--ca", ca);
  assert.match((await runMain("doctor", ...flags)).stdout, /4 of 4 members.*No problems found/s);
  for (const node of nodes) assert.deepEqual([node.events.length, node.warnings], [3, []]);

  Object.assign(status, { ready: false, problem: "the disk is full", forkers: [keys[2]] });
  await assertFinds(1, [/^problem node: .*the disk is full/, /^warning node: node-2 has forked/]);
  status.publicKey = keys[1];
  await assertFinds(1, [/^problem node: .*with another key/]);
});

meshTest("F17: doctor says what is wrong with each peer", async (bench) => {
  const { paths, startMember, assertFinds } = setUp(bench);
  startMember(1, { network: defineNetwork("test", network.founders, { epochUnits: 64 }) });
  startMember(2).links.setContacts([]);
  await assertFinds(1, [
    FIRST_RULES,
    /^warning node: cannot reach/,
    /^problem peer node-1: .*epochUnits is 32768 here and 64 there/,
    /^problem peer node-2: .*not among the peers/,
    /^problem peer node-3: .*nothing listens there/,
    /^problem quorum: 1 of 4/,
  ]);
  assert.throws(() => Deno.statSync(paths.data), Deno.errors.NotFound);
});

meshTest("doctor reports every faulty file in one run", async (bench) => {
  const { paths, startMember, assertFinds } = setUp(bench);
  for (const member of [1, 2, 3]) startMember(member);
  new Folder(paths.data, { network, publicKey: keys[1]! }).close();
  await assertFinds(1, [/^problem data: .*belongs to key/, /^warning node/]);

  Deno.chmodSync(paths.key, 0o644);
  Deno.writeTextFileSync(paths.peers, '{"netwrok": "test"}');
  await assertFinds(
    1,
    [
      ...Deno.build.os === "windows" ? [] : [/^warning key: .*chmod 600/],
      /^problem peers: .*:1:2: unknown field "netwrok"/,
      /^problem ca: .*holds no certificate/,
    ],
    "--ca",
    paths.peers,
  );
});
