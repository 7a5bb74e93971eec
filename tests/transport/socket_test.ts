import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { equalBytes, fromHex, MiB, utf8 } from "../../src/base/bytes.ts";
import { dial } from "../../src/transport/dial.ts";
import { greet, newIdentity } from "../../src/transport/greeting.ts";
import { MAX_FRAME_BYTES } from "../../src/transport/link.ts";
import { MAX_STRANGERS } from "../../src/transport/listener.ts";
import { type Ending, Socket } from "../../src/transport/socket.ts";
import { upgradeRequest } from "../../src/transport/websocket_upgrade.ts";
import { keys, linked, meshTest, network, signers, type TestNode } from "../support/mesh.ts";
import { clientFrame, exchange } from "../support/raw_client.ts";
import { eventually, systemTest } from "../support/system.ts";

const UPGRADE = upgradeRequest(new URL("ws://127.0.0.1"), "dGhlIHNhbXBsZSBub25jZQ==");
const SAMPLES = [0, 125, 126, 65_536, 3 * MiB + 1].map((size) => new Uint8Array(randomBytes(size)));

/** Sends the samples to an echo, and waits for them and for the answer to a ping. */
async function assertEchoes(socket: Socket) {
  const echoes: Uint8Array[] = [];
  socket.events = { message: (payload) => echoes.push(payload), ended() {} };
  for (const sample of SAMPLES) socket.send([sample]);
  socket.trust();
  await eventually("echoes", () => echoes.length === SAMPLES.length && socket.roundTripMs !== null);
  assert.ok(SAMPLES.every((sample, i) => equalBytes(sample, echoes[i]!)));
  socket.close({ reason: "goodbye", refusal: true });
  await socket.closed;
}

function echoOn(socket: WebSocket) {
  socket.binaryType = "arraybuffer";
  socket.onmessage = (event) => socket.send(event.data);
  return new Promise((resolve) => socket.onclose = ({ code, reason }) => resolve([code, reason]));
}

systemTest("the runtime's WebSocket client works with this server", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const closed = echoOn(new WebSocket(`ws://127.0.0.1:${listener.addr.port}`));
  await assertEchoes(new Socket(await listener.accept()));
  assert.deepEqual(await closed, [1008, "goodbye"]);
});

systemTest("the runtime's WebSocket server works with this client", async () => {
  let closed;
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    const { socket, response } = Deno.upgradeWebSocket(request);
    closed = echoOn(socket);
    return response;
  });
  const url = new URL(`ws://127.0.0.1:${server.addr.port}`);
  await assertEchoes(new Socket(await dial(url), { url }));
  assert.deepEqual(await closed, [1008, "goodbye"]);
});

meshTest("a stranger's bad input is refused with its reason", async ({ start }) => {
  const { port, warnings } = start(0);
  const empty = (first: number, count: number) => Array(count).fill(clientFrame(first, utf8("")));
  assert.match(await exchange(port, utf8("GET /v1/status HTTP/1.1\r\n\r\n")), /426.*--api/s);
  assert.match(await exchange(port, new Uint8Array(9000).fill(65)), /426/);
  assert.match(await exchange(port, UPGRADE, fromHex("82fe200100000000")), /limit of 8192 bytes/);
  assert.match(await exchange(port, UPGRADE, ...empty(2, 1), ...empty(0, 99)), /small fragments/);
  assert.match(await exchange(port, UPGRADE, ...empty(0x89, 500)), /too many pings/);
  assert.match(await exchange(port, UPGRADE, clientFrame(0x82, utf8("hello"))), /not come from/);
  assert.equal(warnings.length, 5, "warnings are rate-limited");
});

meshTest("an idle connection is closed, without a warning", async ({ start }) => {
  const { port, warnings } = start(0, { tickMs: 20 });
  assert.equal(await exchange(port), "");
  assert.deepEqual(warnings, []);
});

meshTest("idle strangers are bounded in number and lock nobody out", async ({ start, defer }) => {
  const [a, b] = [start(0, { tickMs: 3_600_000 }), start(1)];
  let evicted = 0;
  for (let i = 0; i < MAX_STRANGERS + 20; i++) {
    const conn = await Deno.connect({ hostname: "127.0.0.1", port: a.port });
    const reading = conn.read(new Uint8Array(1)).then(() => evicted++, () => {});
    defer(() => (conn.close(), reading));
  }
  await eventually("evictions", () => evicted === 20);
  a.links.setContacts([b.contact(null)]);
  b.links.setContacts([a.contact()]);
  await linked(a, b);
});

/** A bare socket that is linked to member 0 as member 1. */
function memberTest(
  name: string,
  fn: (socket: Socket, node: TestNode) => Promise<void>,
) {
  meshTest(name, async ({ start, defer }) => {
    const node = start(0);
    node.links.setContacts([{ publicKey: keys[1]!, name: "node-1" }]);
    const url = new URL(node.url);
    const socket = new Socket(await dial(url), { url });
    defer(() => (socket.abort("done"), socket.closed));
    await new Promise((welcomed, failed: (ending: Ending) => void) => {
      const greeting = { dialled: node.key, objection: () => undefined, welcomed, failed };
      greet(socket, newIdentity(network, signers[1]!), greeting);
    });
    await fn(socket, node);
  });
}

memberTest("a member's oversized frame ends its link", async (socket, node) => {
  socket.send([new Uint8Array(MAX_FRAME_BYTES + 1)]);
  await node.warned(/exceeds the limit/);
  await eventually("the end", () => node.events.includes("-1"));
  assert.deepEqual(node.frames, []);
});

memberTest("a flood of frames leaves turns for other work", async (socket, node) => {
  let handled = 0;
  const timerAt = Promise.withResolvers<number>();
  node.onFrame = () => {
    if (handled++ === 0) setTimeout(() => timerAt.resolve(handled));
    for (const end = performance.now() + 0.2; performance.now() < end;);
  };
  for (let i = 0; i < 2000; i++) socket.send([]);
  assert.ok(await timerAt.promise < 1000);
  await eventually("every frame", () => handled === 2000);
});
