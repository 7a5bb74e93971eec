import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { concat, equalBytes, MiB, utf8 } from "../../src/base/bytes.ts";
import { Committee } from "../../src/crypto/committee.ts";
import { defineNetwork } from "../../src/crypto/network.ts";
import { MAX_FRAME_BYTES } from "../../src/transport/link.ts";
import type { MeshOptions } from "../../src/transport/mesh.ts";
import { probePeer } from "../../src/transport/probe.ts";
import {
  type Bench,
  keys,
  linked,
  meshTest,
  network,
  signers,
  startRelay,
  type TestNode,
  tlsFixture,
} from "../support/mesh.ts";
import { eventually, freePorts } from "../support/system.ts";

/** Member 0 dials member 1 through a relay. */
async function relayedPair(bench: Bench, options: Partial<MeshOptions> = {}) {
  const [a, b] = [bench.start(0, options), bench.start(1, options)];
  const relay = startRelay(bench, b.port);
  b.links.setContacts([a.contact(null)]);
  a.links.setContacts([b.contact(relay.url)]);
  await linked(a, b);
  return { a, b, relay };
}

async function pair({ start }: Bench, options: Partial<MeshOptions> = {}) {
  const nodes = [start(0, options), start(1, options)] as const;
  for (const node of nodes) node.links.setContacts(nodes.map((other) => other.contact()));
  await linked(...nodes);
  return nodes;
}

async function assertDelivers(from: TestNode, to: TestNode, sizes: number[]) {
  const frames = sizes.map((size) => {
    const bytes = randomBytes(size);
    return [bytes.subarray(0, 3), bytes.subarray(3, size >> 1 | 3), bytes.subarray(size >> 1 | 3)];
  });
  to.frames.length = 0;
  for (const parts of frames) from.links.send(to.key, parts);
  await eventually("frames", () => to.frames.length >= frames.length);
  assert.deepEqual(to.frames.map((frame) => frame.length), sizes);
  assert.ok(frames.every((parts, i) => equalBytes(concat(parts), to.frames[i]!)));
}

meshTest("frames of every size arrive whole and in order, both ways", async (bench) => {
  const [a, b] = await pair(bench);
  const edges = [0, 1, 125, 126, 32_767, 32_768, 65_535, 65_536, 65_537, MAX_FRAME_BYTES, 7];
  const many = Array.from({ length: 3000 }, (_, i) => i * i % (i % 50 === 0 ? 70_000 : 700));
  await Promise.all([assertDelivers(a, b, [...edges, ...many]), assertDelivers(b, a, edges)]);
  await eventually("an empty queue", () => a.links.state(b.key).queuedBytes === 0);
  await eventually("a round trip", () => a.links.state(b.key).roundTripMs !== null);
});

meshTest("members that all dial at once connect once a pair, and stop quietly", async (bench) => {
  const nodes = [0, 1, 2, 3, 4].map((member) => bench.start(member));
  for (const node of nodes) node.links.setContacts(nodes.map((other) => other.contact()));
  await linked(...nodes);
  for (const from of nodes) await assertDelivers(from, nodes[(from.member + 1) % 5]!, [10]);
  for (const node of nodes) assert.deepEqual(node.events.map((event) => event[0]), [..."++++"]);
  for (const node of nodes) await node.links.close();
  for (const node of nodes) assert.deepEqual([node.events.length, node.warnings], [8, []]);
});

for (const [dialler, listener] of [[0, 1], [1, 0]] as const) {
  meshTest(`member ${dialler} alone dials, before the other is up`, async ({ start }) => {
    const [port] = freePorts(1);
    const a = start(dialler);
    const publicKey = keys[listener]!;
    a.links.setContacts([{ publicKey, name: "late", url: `ws://127.0.0.1:${port}` }]);
    await eventually("a failure", () => /nothing listens/.test(a.links.state(publicKey).problem!));
    const b = start(listener, {}, port);
    b.links.setContacts([a.contact(null)]);
    await linked(a, b);
    await assertDelivers(b, a, [5]);
    assert.deepEqual([...a.warnings, ...b.warnings], []);
  });

  meshTest(`a restarted member ${dialler} replaces its dead connection`, async (bench) => {
    const patient = { tickMs: 3_600_000 };
    const [old, b] = [bench.start(dialler, patient), bench.start(listener, patient)];
    const relay = startRelay(bench, b.port);
    b.links.setContacts([old.contact(null)]);
    old.links.setContacts([b.contact(relay.url)]);
    await linked(old, b);
    relay.pass = (toTarget) => !toTarget;
    await old.links.close();
    const restarted = bench.start(dialler);
    restarted.links.setContacts([b.contact()]);
    await linked(restarted, b);
    await assertDelivers(b, restarted, [5]);
    assert.deepEqual(b.events, [`+${dialler}`, `-${dialler}`, `+${dialler}`]);
    assert.deepEqual(b.warnings, []);
  });
}

meshTest("a one-way partition is dropped, and the link returns when it heals", async (bench) => {
  const { a, b, relay } = await relayedPair(bench, { tickMs: 30 });
  relay.pass = (toTarget) => !toTarget;
  await eventually("both to notice", () => a.events.includes("-1") && b.events.includes("-0"));
  assert.match(b.links.state(a.key).problem!, /silent/);
  relay.pass = () => true;
  await linked(a, b);
  assert.deepEqual([...a.warnings, ...b.warnings], []);
});

meshTest("a frame slower than the silence limit, or a pause here, drops nobody", async (bench) => {
  const { a, b, relay } = await relayedPair(bench, { tickMs: 40 });
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
  relay.pass = (toTarget) => !toTarget || sleep(15, true);
  await assertDelivers(a, b, [MiB]);
  assert.deepEqual([a.events, b.events], [["+1"], ["+0"]]);
});

meshTest("F11: the queue for a peer that stops reading is bounded", async (bench) => {
  const { a, b, relay } = await relayedPair(bench);
  const thaw = Promise.withResolvers<boolean>();
  relay.pass = () => thaw.promise;
  bench.defer(() => thaw.resolve(true));
  const frame = new Uint8Array(4 * MiB);
  for (let i = 0; i < 40 && a.links.state(b.key).connected; i++) {
    assert.ok(a.links.state(b.key).queuedBytes <= 64 * MiB);
    await sleep(1);
    a.links.send(b.key, [frame]);
  }
  assert.match(a.links.state(b.key).problem!, /queue is full/);
  assert.deepEqual(a.events, ["+1"], "the handler is not called from inside send");
  thaw.resolve(true);
  await eventually("a new link", () => a.events.length === 3);
});

meshTest("a dropped peer hears why, sends no more, and comes back", async (bench) => {
  const [a, b] = await pair(bench);
  a.onFrame = (peer, frame) => {
    a.frames.push(frame);
    a.links.drop(peer, "a bad signature");
  };
  for (const text of ["one", "two"]) b.links.send(a.key, [utf8(text)]);
  await b.warned(/refused this node: a bad signature/);
  await eventually("a new link", () => a.events.length === 3);
  assert.deepEqual(a.frames, [utf8("one")]);
});

meshTest("F19: a removed contact gets its queue, and is refused from then on", async (bench) => {
  const [a, b] = await pair(bench);
  a.links.send(b.key, [new Uint8Array(20 * MiB)]);
  a.links.setContacts([]);
  assert.deepEqual(a.events, ["+1"]);
  await b.warned(/refused this node: key \w+… is not among the peers/);
  await a.warned(new RegExp(`key ${b.key.slice(0, 12)}… is not among the peers`));
  assert.deepEqual(b.frames.map((frame) => frame.length), [20 * MiB]);
  a.links.setContacts([b.contact(null)]);
  await linked(a, b);
  assert.equal(a.warnings.length, 1, "a repeated refusal is logged once");
});

meshTest("F17: a differing peers file is refused by name, on both sides", async ({ start }) => {
  const founders = new Committee([...keys.slice(0, 3), keys[4]!]);
  const a = start(0);
  const b = start(1, { network: defineNetwork("tset", founders, { epochUnits: 64 }) });
  b.links.setContacts([a.contact(null)]);
  a.links.setContacts([b.contact()]);
  const [k3, k4] = [keys[3]!.slice(0, 12), keys[4]!.slice(0, 12)];
  assert.equal(
    await a.warned(/differ/),
    'the networks differ (name is "test" here and "tset" there; ' +
      `epochUnits is 32768 here and 64 there; founding keys only here: ${k3}…; ` +
      `founding keys only there: ${k4}…); use the same peers file on both`,
  );
  await b.warned(new RegExp(`"tset" here.*64 here.*only here: ${k4}.*only there: ${k3}`));
  assert.match(b.links.state(a.key).problem!, /networks differ/);
  assert.deepEqual([a.events, b.events], [[], []]);
});

meshTest("a URL that leads to another member is named, and can be mended", async ({ start }) => {
  const [a, b, c] = [start(0), start(1), start(2)];
  b.links.setContacts([a.contact(null)]);
  a.links.setContacts([b.contact(c.url)]);
  await a.warned(new RegExp(`has key ${c.key.slice(0, 12)}…, not ${b.key.slice(0, 12)}`));
  a.links.setContacts([b.contact()]);
  await linked(a, b);
});

meshTest("a probe tells the outcome and displaces no link", async (bench) => {
  const [a, b] = await pair(bench);
  const probe = (member: number, publicKey: string, url: string) =>
    probePeer({ network, signer: signers[member]!, peer: { url, publicKey } });
  for (const [member, node] of [[0, b], [1, a], [0, a]] as const) {
    assert.deepEqual(await probe(member, node.key, node.url), {
      outcome: "accepted",
      problem: null,
    });
  }
  assert.deepEqual([...a.warnings, ...b.warnings], []);
  const stranger = await probe(4, a.key, a.url);
  assert.match(`${stranger.outcome} ${stranger.problem}`, /^refused .*not among the peers/);
  assert.equal((await probe(0, b.key, `ws://127.0.0.1:${freePorts(1)}`)).outcome, "unreachable");
  await assertDelivers(a, b, [9]);
  assert.deepEqual([a.events, b.events], [["+1"], ["+0"]]);
});

meshTest("wss:// works with a private CA, and each TLS mistake is named", async ({ start }) => {
  const [tls, ca] = [{ cert: tlsFixture("cert"), key: tlsFixture("key") }, tlsFixture("ca")];
  const [a, b] = [start(0, { ca }), start(1, { tls })];
  b.links.setContacts([a.contact(null)]);
  a.links.setContacts([b.contact(`wss://localhost:${b.port}/any/path`)]);
  await linked(a, b);
  await Promise.all([assertDelivers(a, b, [1, 8 * MiB, 300]), assertDelivers(b, a, [8 * MiB, 2])]);

  const problem = async (url: string, ca?: string) => {
    const result = await probePeer({
      network,
      signer: signers[0]!,
      peer: { url, publicKey: b.key },
      ca,
    });
    assert.equal(result.outcome, "refused", result.problem!);
    return result.problem!;
  };
  assert.deepEqual([...a.warnings, ...b.warnings], []);
  assert.match(await problem(`wss://127.0.0.1:${b.port}`), /UnknownIssuer.*--ca/);
  assert.match(await problem(b.url), /speaks TLS/);
  assert.match(await problem(`wss://127.0.0.1:${a.port}`, ca), /needs --tls-cert/);
});

meshTest("a taken port and a bad certificate are clear errors", ({ start }) => {
  const { port } = start(0);
  assert.throws(() => start(1, {}, port), { name: "AlephError", message: /the address is in use/ });
  assert.throws(() => start(1, { tls: { cert: "x", key: "y" } }), {
    name: "AlephError",
    message: /TLS certificate/,
  });
});
