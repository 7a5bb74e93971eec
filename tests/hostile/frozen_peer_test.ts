import assert from "node:assert/strict";
import { MiB } from "../../src/base/bytes.ts";
import { FOLLOWER_QUEUE_BYTES } from "../../src/node/member.ts";
import { MAX_QUEUED_BYTES } from "../../src/transport/socket.ts";
import { LocalCluster, post } from "../support/cluster.ts";
import { eventually, systemTest } from "../support/system.ts";

systemTest("F11: a peer that freezes under load fills no queue, and catches up", async (dir) => {
  await using cluster = new LocalCluster(dir, { nodes: 4 });
  await cluster.start();
  const [sender, frozen] = [cluster.nodes[0]!, cluster.nodes[3]!];
  const link = async () => (await sender.status()).peers.find(({ name }) => name === "node-3")!;
  await eventually("the link", async () => (await link()).connected);
  frozen.signal("SIGSTOP");

  // The excess is more than the kernel's buffers hide.
  const messages = MAX_QUEUED_BYTES / MiB + 24;
  let longest = 0;
  for (let i = 0; i < messages; i++) {
    await post(sender, new Uint8Array(MiB).fill(i));
    longest = Math.max(longest, (await link()).queuedBytes);
  }
  assert.ok(longest > 0 && longest <= MAX_QUEUED_BYTES, `${longest} bytes were queued`);
  await eventually("the link to be dropped", async () => !(await link()).connected);
  assert.equal((await link()).queuedBytes, 0);

  await frozen.kill();
  await cluster.start();
  assert.equal((await post(frozen, "back")).index, messages);
  assert.deepEqual((await cluster.agreement(messages + 1)).forkers, []);
});

systemTest("a frozen follower gets no more pushes, and fetches them when it thaws", async (dir) => {
  await using cluster = new LocalCluster(dir, { nodes: 1, followers: 1 });
  await cluster.start();
  const [member, follower] = [cluster.nodes[0]!, cluster.nodes[1]!];
  await post(member, "first");
  await cluster.agreement(1);
  follower.signal("SIGSTOP");
  let longest = 0;
  for (let i = 0; i < 32; i++) {
    await post(member, new Uint8Array(MiB).fill(i));
    longest = Math.max(longest, (await member.status()).peers[0]!.queuedBytes);
  }
  follower.signal("SIGCONT");
  assert.ok(
    longest > 0 && longest < FOLLOWER_QUEUE_BYTES + 2 * MiB,
    `${longest} bytes were queued`,
  );
  await cluster.agreement(33);
});
