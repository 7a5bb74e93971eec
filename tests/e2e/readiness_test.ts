import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { MiB } from "../../src/base/bytes.ts";
import { listenAddressOf } from "../../src/config/address.ts";
import { readKeyFile } from "../../src/config/key_file.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import { openMesh } from "../../src/transport/mesh.ts";
import { encodeMessage } from "../../src/transport/wire.ts";
import { type Four, LocalCluster, post, request } from "../support/cluster.ts";
import { meshTest, startRelay } from "../support/mesh.ts";
import { listeningElsewhere, metric, setUp, writePeers } from "../support/setups.ts";
import { eventually } from "../support/system.ts";

/** Runs the last member's key, and tells every peer that it holds a billion units of each. */
function boast({ roster: { network, peers }, nodes }: LocalCluster) {
  const none = { yours: undefined, final: undefined, seal: undefined };
  const heights = peers.map(() => 1e9);
  const status = encodeMessage({
    type: "status",
    epoch: 0,
    firstEpoch: 0,
    heights,
    paused: false,
    stalled: false,
    rules: 2,
    clock: undefined,
    ...none,
  });
  const links = openMesh({
    network,
    signer: signerOf(readKeyFile(nodes[3]!.options.key)),
    listen: listenAddressOf(peers[3]!.url),
    logger() {},
    handler: { connected: (peer) => links.send(peer, status), disconnected() {}, frame() {} },
  });
  links.setContacts(peers);
  return { [Symbol.asyncDispose]: () => links.close() };
}

meshTest("F27: a member is ready only near its peers, whatever a liar says", async (bench) => {
  await using cluster = new LocalCluster(bench.dir, { nodes: 4 });
  let thin = true;
  const peers = writePeers(cluster, join(bench.dir, "thin.json"), ({ url }) => {
    const relay = startRelay(bench, Number(new URL(url).port));
    relay.pass = (toPeer) => thin && !toPeer ? sleep(200, true) : true;
    return { url: relay.url };
  });
  setUp(cluster, 3, { peers, flags: listeningElsewhere() });
  const [a, b, c, d] = cluster.nodes as Four;
  const spare = () => metric(a.url, "aleph_spare_members");
  {
    await using _liar = boast(cluster);
    for (const node of [a, b, c]) node.start();
    await eventually("the lie", async () => {
      return (await a.status()).peers.every(({ epoch }) => epoch === 0);
    });
    await a.ready();
  }
  await eventually("no spare", async () => await spare() === 0);
  for (let i = 0; i < 12; i++) await post(a, randomBytes(MiB));

  d.start();
  await eventually("a member that signs and lags", async () => {
    const { state, behindUnits, behindSeconds } = await d.status();
    return state === "active" && behindUnits > 0 && behindSeconds > 0;
  });
  assert.equal((await request(d, "/readyz")).http, 503);
  await eventually("the cause", async () => /behind its peers/.test((await d.status()).problem!));
  thin = false;
  await d.ready();
  await eventually("its log on disk", async () => (await d.status()).logLength === 12);
  await eventually("a spare", async () => await spare() === 1);
});
