import assert from "node:assert/strict";
import { concat, utf8 } from "../../src/base/bytes.ts";
import { listenAddressOf } from "../../src/config/address.ts";
import { readKeyFile } from "../../src/config/key_file.ts";
import { suiteOf } from "../../src/crypto/coin.ts";
import type { Message } from "../../src/engine/messages.ts";
import { Member } from "../../src/node/member.ts";
import { Folder } from "../../src/store/folder.ts";
import { openMesh } from "../../src/transport/mesh.ts";
import { decodeMessage, encodeMessage } from "../../src/transport/wire.ts";
import {
  assertSound,
  type Four,
  LocalCluster,
  logged,
  passEpochs,
  Traffic,
} from "../support/cluster.ts";
import { systemTest } from "../support/system.ts";

function falsify(message: Message): Message {
  const longer = <T extends { logLength: number }>(h: T) => ({ ...h, logLength: h.logLength + 1 });
  switch (message.type) {
    case "seals":
      return { ...message, seals: message.seals.map((s) => ({ ...s, header: longer(s.header) })) };
    case "headers":
      return { ...message, headers: message.headers.map(longer) };
    case "placements": {
      const creator = "00".repeat(32);
      return { ...message, placements: message.placements.map((p) => ({ ...p, creator })) };
    }
    case "bodies":
      return { ...message, bodies: message.bodies.map((b) => b.with(-1, b.at(-1)! ^ 1)) };
    default:
      return message;
  }
}

/** Serves the first member's history under its key, and falsifies the replies of one type. */
function impersonate({ roster: { network, peers }, nodes }: LocalCluster) {
  const { key, data } = nodes[0]!.options;
  const suite = suiteOf(readKeyFile(key));
  const stack = new AsyncDisposableStack();
  const folder = new Folder(data, { network, publicKey: suite.publicKey });
  const store = stack.adopt(folder, () => folder.close()).openStore({});
  stack.defer(() => store.close());
  const liar = { about: "", [Symbol.asyncDispose]: () => stack.disposeAsync() };
  const ignore = () => {};
  const member = new Member({
    network,
    suite,
    store,
    mode: "default",
    random: { bytes: (length) => crypto.getRandomValues(new Uint8Array(length)), below: () => 0 },
    clock: () => performance.now(),
    outlet: {
      send(peer, frame) {
        const message = decodeMessage(concat(frame));
        links.send(peer, encodeMessage(message.type === liar.about ? falsify(message) : message));
      },
      drop: ignore,
      deliver: ignore,
      wantsBodies: () => false,
      log: ignore,
    },
  });
  const links = openMesh({
    network,
    signer: suite,
    listen: listenAddressOf(peers[0]!.url),
    logger: ignore,
    handler: {
      connected: (peer) => member.handle({ type: "connected", peer }),
      disconnected: (peer) => member.handle({ type: "disconnected", peer }),
      frame: (peer, frame) => member.receive(peer, frame),
    },
  });
  stack.defer(() => links.close());
  stack.adopt(setInterval(() => member.flush(), 5), clearInterval);
  links.setContacts(peers.slice(1));
  return liar;
}

systemTest("a peer that serves false history is passed over for another", async (dir) => {
  await using cluster = new LocalCluster(dir, { nodes: 4, epochUnits: 32 });
  await using traffic = new Traffic(cluster);
  const [a, b, c, d] = cluster.nodes as Four;
  for (const node of [a, b, c]) node.start();
  await a.ready();
  await traffic.submit(a, utf8("the first block"));
  traffic.start();
  await passEpochs(a, 3);
  await assertSound(traffic);
  await Promise.all([a, b, c].map((node) => node.kill()));

  await using liar = impersonate(cluster);
  d.start();
  const complaints = {
    seals: /WARN .*has a false signature/,
    headers: /WARN .*served a block header that the epoch's seal contradicts/,
    placements: /WARN .*served a block that the epoch's seal contradicts/,
    bodies: /WARN .*messages do not match their batch's digest/,
  };
  for (const [type, complaint] of Object.entries(complaints)) {
    liar.about = type;
    await logged(d, complaint);
    assert.equal((await d.status()).logLength, 0);
  }
  for (const node of [b, c]) node.start();
  await d.ready();
  await traffic.submit(d, utf8("caught up"));
  await assertSound(traffic);
});
