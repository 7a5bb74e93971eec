import assert from "node:assert/strict";
import { join } from "node:path";
import { type AlephNode, connect, startNode, verifyReceipt } from "../../mod.ts";
import { KiB, MiB, utf8 } from "../../src/base/bytes.ts";
import { formatPeersFile, type Roster } from "../../src/config/peers_file.ts";
import type { Status } from "../../src/contract/status.ts";
import { localKeyPath, writeLocalCommittee } from "../../src/local/local_committee.ts";
import { FollowerAllowance } from "../../src/node/follower_allowance.ts";
import { eventsOf, take, text } from "../support/api.ts";
import { runMain } from "../support/run_main.ts";
import { eventually, freePorts, systemTest } from "../support/system.ts";

const statusOf = async (node: AlephNode): Promise<Status> =>
  await (await fetch(`${node.apiUrl}/v1/status`)).json();

systemTest("followers", async (dir, t) => {
  const settings = { nodes: 4, followers: 2, epochUnits: 64, basePort: freePorts(6)[0]! };
  const roster = writeLocalCommittee(dir, settings);
  const peers = join(dir, "peers.json");
  const bytesOf = (file: Roster) => utf8(formatPeersFile(file));
  // The members know only the near follower, which alone feeds the far one.
  const ofMembers = bytesOf({ ...roster, followers: roster.followers!.slice(0, 1) });
  const filesOf = (i: number) => ({ key: localKeyPath(dir, i), data: join(dir, `data-${i}`) });
  const warnings: string[] = [];
  await using stack = new AsyncDisposableStack();
  const nodes: AlephNode[] = [];
  for (let i = 0; i < 6; i++) {
    nodes.push(stack.use(
      await startNode({
        ...filesOf(i),
        peers: i < 4 ? ofMembers : peers,
        sources: i === 5 ? ["node-4"] : undefined,
        api: { port: 0 },
        logger(level, message, fields) {
          if (level === "warn" || level === "error") {
            warnings.push(`${i}: ${message} ${JSON.stringify(fields)}`);
          }
        },
      }),
    ));
  }
  const [member, near, far] = [nodes[0]!, nodes[4]!, nodes[5]!];
  await eventually("the members", () => nodes.slice(0, 4).every((node) => node.status().ready));
  const flagsOf = (i: number) => [`--api=${nodes[i]!.apiUrl}`, `--key=${filesOf(i).key}`];
  const readsAt = async (follower: AlephNode, message: string, at = member) => {
    const { index } = await at.submit(message);
    using client = connect({ members: [follower.apiUrl!], peers });
    assert.deepEqual(await client.barrier(), { logLength: index! + 1 });
    assert.equal(text((await take(client.log({ from: index }), 1))[0]!.data), message);
    assert.equal(text(verifyReceipt(await follower.receipt(index!), peers).data), message);
  };

  await t.step("serve barriers, checked reads, receipts and streams across epochs", async () => {
    const stream = take(eventsOf(await fetch(`${far.apiUrl}/v1/log/stream`)), 2);
    for (let i = 0; far.status().epoch < 2; i++) await readsAt(i % 2 ? far : near, `entry ${i}`);
    assert.deepEqual((await stream).map(({ data }) => atob(data.data)), ["entry 0", "entry 1"]);
    assert.deepEqual(warnings, []);
  });

  await t.step("refuse submissions, which a client takes to a member", async () => {
    await assert.rejects(near.submit("no"), {
      code: "forbidden",
      message: /follower.*to a member/,
    });
    using client = connect({ members: [far.apiUrl!, member.apiUrl!] });
    assert.equal((await client.submit("yes")).status, "ordered");
  });

  await t.step("are known to status, metrics and doctor", async () => {
    for (const follower of [near, far]) {
      await eventually("a ready follower", async () => {
        const { state, ready, spareMembers } = await statusOf(follower);
        return state === "following" && ready && spareMembers === 1;
      });
    }
    const { stdout } = await runMain("status", `--api=${member.apiUrl}`);
    assert.match(stdout, /node-4 .* connected \(follower\)/);
    const metrics = await (await fetch(`${member.apiUrl}/metrics`)).text();
    assert.match(metrics, /^aleph_peer_follower\{peer="node-4".*\} 1$/m);
    assert.match(metrics, /^aleph_spare_members 1$/m);
    const doctor = (i: number) =>
      runMain("doctor", ...flagsOf(i), `--peers=${peers}`, `--data=${filesOf(i).data}`);
    assert.match((await doctor(0)).stdout, /ok +follower node-4 /);
    assert.match((await doctor(5)).stdout, /ok +sources +this follower is admitted by node-4\n/);
  });

  await t.step("one takes a member's place as it runs, and that member follows", async () => {
    const next: Roster = {
      ...roster,
      peers: roster.peers.with(3, roster.followers![0]!),
      followers: roster.followers!.with(0, roster.peers[3]!),
    };
    const path = join(dir, "next.json");
    Deno.writeFileSync(path, bytesOf(next));
    // The member that leaves keeps a source, which lists it as a follower.
    const withoutFar = bytesOf({ ...next, followers: [roster.peers[3]!] });
    await Promise.all([nodes[3]!, member].map((node) => node.reload({ peers: withoutFar })));
    for (const i of [3, 0, 1]) {
      assert.equal((await runMain("committee", "approve", path, ...flagsOf(i))).code, 0);
    }
    await eventually("the newcomer", async () => (await statusOf(near)).state === "active");
    await nodes[1]!.stop();
    await readsAt(far, "through the newcomer", near);
    await readsAt(nodes[3]!, "at the former member");
    assert.equal((await statusOf(nodes[3]!)).state, "following");
  });

  await t.step("one that loses its source says so, and passes no barrier", async () => {
    await near.stop();
    await eventually("the loss", () => /no source brings it news/.test(far.status().problem ?? ""));
    await assert.rejects(far.barrier({ signal: AbortSignal.timeout(100) }), {
      name: "TimeoutError",
    });
    const options = { ...filesOf(4), peers, sources: ["nobody"] };
    await assert.rejects(startNode(options), /source "nobody" is no name/);
  });
});

Deno.test("a follower may send a burst, and then only at a steady rate", () => {
  const allowance = new FollowerAllowance();
  const takes = (follower: string, bytes: number, now: number) => {
    let frames = 0;
    while (allowance.take(follower, bytes, now)) frames++;
    return frames;
  };
  assert.equal(takes("a", MiB - KiB, 0), 64);
  assert.equal(takes("a", 0, 1000), 4000);
  assert.equal(takes("b", 0, 1000), 65_536);
});
