import assert from "node:assert/strict";
import { join } from "node:path";
import { formatPeersFile, type Peer } from "../../src/config/peers_file.ts";
import { LocalCluster, NodeProcess, request } from "../support/cluster.ts";
import { runAleph } from "../support/command_line.ts";
import { runMain } from "../support/run_main.ts";
import { eventually, freePorts, systemTest } from "../support/system.ts";

systemTest("a committee of one changes its members", async (dir, t) => {
  await using cluster = new LocalCluster(dir, { nodes: 1 });
  const founder = cluster.nodes[0]!;
  const own = cluster.roster.peers[0]!;
  const [port, apiPort] = freePorts(2) as [number, number];
  const key = join(dir, "erin.key");
  const made = await runMain("keygen", "--key", key, "--name=erin", `--url=ws://127.0.0.1:${port}`);
  const erin: Peer = JSON.parse(made.stdout);
  const propose = (name: string, ...peers: Peer[]) => {
    Deno.writeTextFileSync(join(dir, name), formatPeersFile({ ...cluster.roster, peers }));
    return join(dir, name);
  };
  const both = propose("both.json", own, erin);
  const newcomer = new NodeProcess({ peers: both, key, data: join(dir, "erin"), apiPort });
  cluster.nodes.push(newcomer);
  const access = ["--key", founder.options.key, "--api", founder.url];
  const approve = (...words: string[]) => runAleph(["committee", "approve", ...words, ...access]);
  const doctor = async (peers: string) =>
    (await runMain("doctor", ...access, "--peers", peers, "--data", founder.options.data)).stdout;
  const generation = async () => (await request(founder, "/v1/committee")).generation;
  founder.start();
  await founder.ready();

  await t.step("doctor does not count a newcomer before it is in office", async () => {
    assert.match(await doctor(both), /erin +not in the committee.*1 of 1 members.*No problems/s);
  });

  await t.step("F33: --require-quorum signs nothing while the new quorum is down", async () => {
    const { code, err } = await approve(both, "--require-quorum");
    assert.equal(code, 1);
    assert.match(err, /not signed: .*quorum is not running: 1 of its 2 .*erin \(.*nothing listens/);
    await request(founder, "/v1/messages", "ordered after any approval");
    const { generation, proposals, next } = await request(founder, "/v1/committee");
    assert.deepEqual([generation, proposals, next], [0, [], null]);
  });

  await t.step("F33: an old key that answers at a newcomer's URL is not the newcomer", async () => {
    const replaced = propose("replaced.json", { ...erin, url: own.url });
    assert.match((await approve(replaced, "--require-quorum")).err, /0 of its 1 members/);
  });

  await t.step("F33: a script gets the warning, and its approval", async () => {
    const { code, out, err } = await approve(both, "--json");
    assert.deepEqual([code, Array.isArray(JSON.parse(out).members)], [0, true]);
    assert.match(err, /^aleph: warning: the new committee's quorum is not running/);
    await eventually("the change", async () => await generation() === 1);
  });

  await t.step(
    "doctor counts the committee in office before the new file is installed",
    async () => {
      assert.match(
        await doctor(cluster.peersPath),
        /problem +peer erin .*problem +quorum +1 of 2/s,
      );
      newcomer.start();
      await Promise.all([newcomer.ready(), founder.ready()]);
      assert.match(await doctor(cluster.peersPath), /ok +quorum +2 of 2/);
    },
  );

  await t.step("a quorum that runs gets no warning, and status shows the proposal", async () => {
    const { code, err } = await approve(propose("erin.json", erin), "--require-quorum");
    assert.equal(code, 0, err);
    await eventually(
      "the proposal",
      async () =>
        /proposal to remove node-0 .*1 of 2 approvals/.test(
          (await runMain("status", "--api", founder.url)).stdout,
        ),
    );
  });
});
