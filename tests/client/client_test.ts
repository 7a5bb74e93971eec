import assert from "node:assert/strict";
import { type AlephError, connect, type Log, verifyReceipt } from "../../mod.ts";
import { MiB, utf8 } from "../../src/base/bytes.ts";
import type { LoggedBatch } from "../../src/contract/batches.ts";
import { endOf } from "../../src/contract/entries.ts";
import { decodeLogPage, encodeLogPage, PAGE_TYPES } from "../../src/contract/log_page.ts";
import { describeBatch, packMessages } from "../../src/poset/batch.ts";
import { type ApiCommittee, apiTest, take, text } from "../support/api.ts";

const NEVER = new Promise(() => {});
const texts = async (log: Log, from = 0) =>
  (await Array.fromAsync(log.log({ from }))).map(({ data }) => text(data));

Deno.test("a client refuses bad options and messages before it sends anything", async () => {
  for (const address of ["", "7200", "ftp://a", "http://user:secret@a", "a:1?x"]) {
    assert.throws(() => connect({ members: [address] }), { code: "configuration" }, address);
  }
  assert.throws(() => connect({ members: [] }), /at least one/);
  assert.throws(() => connect({ members: ["a:1"], giveUpMs: NaN }), /above 0/);
  assert.throws(() => connect({ members: ["a:1"], peers: '{"network": ""}' }), /must be a path/);
  const client = connect({ members: ["127.0.0.1:1"] });
  client.close();
  await assert.rejects(client.submit(new Uint8Array(MiB + 1)), { code: "too_large" });
  await assert.rejects(client.submit({} as string), /Uint8Array or a string/);
  await assert.rejects(client.submit("x", { idempotencyKey: "é" }), /ASCII/);
  await assert.rejects(client.submitBatch([]), /at least one/);
  await assert.rejects(client.log({ from: -1 }).next(), /whole number/);
  await assert.rejects(client.submit("x"), /closed/);
});

apiTest("concurrent submissions share batches, and each learns its own index", {}, async (c) => {
  let requests = 0;
  const counted = c.front(
    0,
    (url, pass) => (requests += Number(url.pathname === "/v1/batches"), pass()),
  );
  using client = connect({ members: [counted], peers: c.peers });
  const messages = Array.from({ length: 10_000 }, (_, i) => `message ${i}`);
  const answers = await Promise.all(messages.map((message) => client.submit(message)));
  assert.ok(requests <= 3, `${requests} requests`);
  const log = await texts(client);
  assert.deepEqual(answers.map(({ index }) => log[index!]), messages);
  assert.deepEqual(await texts(client, 9998), log.slice(9998));
  assert.deepEqual(await texts(client, 20_000), []);
  assert.equal(text(verifyReceipt(await client.receipt(77), c.peers).data), log[77]);
  await assert.rejects(client.receipt(10_000), { code: "not_found" });
});

apiTest("a client passes over members that hang, fail or refuse, and the message is logged once", {
  nodes: 4,
}, async (c) => {
  await c.stop(0);
  const members = [
    c.urls[0]!,
    c.front(1, (_, pass) => pass().then(() => NEVER)),
    c.front(2, (_, pass) => pass().then(() => new Response("", { status: 500 }))),
    c.front(2, () => new Response("", { status: 400 })),
    c.front(2, () => Response.redirect(`${c.urls[3]}/v1/messages`, 307)),
    c.urls[3]!,
  ];
  using client = connect({ members, attemptMs: 500 });
  assert.equal((await client.submit("once")).index, 0);
  assert.equal((await client.submit("next")).index, 1);
  assert.deepEqual(await texts(client), ["once", "next"]);
});

apiTest("a client waits out a 429, and an exclusive message stays with its member", {
  nodes: 4,
}, async (c) => {
  let refusals = 0;
  const busy = () => new Response("", { status: 429, headers: { "retry-after": "0" } });
  const first = c.front(0, (_, pass) => refusals++ < 2 ? busy() : pass());
  using client = connect({ members: [first, c.urls[1]!] });
  await client.submit("mine", { exclusive: true });
  assert.equal((await take(client.log(), 1))[0]!.creator, c.roster.peers[0]!.publicKey);

  refusals = 0;
  const later =
    () => (refusals++, new Response("", { status: 429, headers: { "retry-after": "9" } }));
  using hasty = connect({ members: [c.front(0, later), c.urls[1]!], giveUpMs: 1000 });
  await assert.rejects(hasty.submit("x", { exclusive: true }), { code: "overloaded" });
  assert.deepEqual([refusals, c.services[1]!.status().pendingBytes], [1, 0]);
});

apiTest("a follower moves on from a member that withholds or stops, and ends on abort", {
  nodes: 4,
}, async (c) => {
  const withholder = c.front(
    0,
    () => new Response(encodeLogPage({ batches: [], next: 0 }, 1) as BodyInit),
  );
  using client = connect({ members: [withholder, c.urls[1]!, c.urls[2]!], peers: c.peers });
  const abort = new AbortController();
  const entries = client.log({ follow: true, signal: abort.signal });
  for (const message of ["a", "b", "c"]) {
    const next = entries.next();
    if (message === "b") await c.stop(1);
    await c.post(3, "/v1/messages", message);
    assert.equal(text((await next).value!.data), message);
  }
  const last = entries.next();
  abort.abort(new Error("enough"));
  await assert.rejects(last, /enough/);
});

function forged(logged: LoggedBatch): LoggedBatch {
  const body = packMessages(Array(logged.batch.count).fill(utf8("z")));
  return { ...logged, body, batch: describeBatch(body, logged.batch.nonce, false) };
}

const LIES: Record<string, (page: LoggedBatch[]) => LoggedBatch[]> = {
  "a forged batch": (page) => page.with(-1, forged(page.at(-1)!)),
  "a forged body": (page) => page.with(1, { ...page[1]!, body: forged(page[1]!).body }),
  "a false creator": (page) => page.with(-1, { ...page.at(-1)!, creator: "11".repeat(32) }),
  "a false mark": (page) => page.map((b) => ({ ...b, batch: { ...b.batch, exclusive: true } })),
  "a false level": (page) => page.with(-1, { ...page.at(-1)!, level: 9999 }),
  "swapped entries": ([a, b, ...rest]) => [{ ...b!, index: 0 }, { ...a!, index: 1 }, ...rest],
  "a gap": (page) => page.toSpliced(1, 1),
  "a late start": (page) => page.slice(1),
  "a repeat": (page) => page.toSpliced(1, 0, page[0]!),
  "an added entry": (page) => [...page, { ...page.at(-1)!, index: page.length }],
};

/** It has only pages of version 1, as the first release does, so a client must ask for receipts. */
function liar(c: ApiCommittee, lie: (page: LoggedBatch[]) => LoggedBatch[]) {
  return c.front(0, async (url, pass) => {
    if (url.pathname === "/v1/receipts/8") return await pass("/v1/receipts/7");
    if (url.pathname !== "/v1/log") return await pass();
    const honest = await fetch(`${c.urls[0]}/v1/log`, { headers: { accept: PAGE_TYPES[1] } });
    const batches = lie([...decodeLogPage(await honest.bytes(), 0).batches]);
    return new Response(encodeLogPage({ batches, next: endOf(batches, 0) }, 1) as BodyInit);
  });
}

apiTest("a checking client catches a member that serves a false log", {
  nodes: 4,
  rules: 1,
}, async (c, t) => {
  await c.post(0, "/v1/messages", "a");
  // Submitted in one turn, these share blocks.
  await Promise.all([..."bcdefgh"].map((m) => c.services[0]!.submit(packMessages([utf8(m)]))));
  await c.logged(8);
  using honest = connect({ members: c.urls });
  const truth = await texts(honest);
  for (const [name, lie] of Object.entries(LIES)) {
    const url = liar(c, lie);
    await t.step(name, async () => {
      using alone = connect({ members: [url], peers: c.peers });
      await assert.rejects(alone.log().next(), { code: "invalid", message: /false answer/ });
      const caught: string[] = [];
      const onMemberError = (_: AlephError, member: string) => caught.push(member);
      using client = connect({ members: [url, c.urls[1]!], peers: c.peers, onMemberError });
      const entries = await take(client.log({ follow: true }), 8);
      assert.deepEqual([entries.map(({ data }) => text(data)), caught], [truth, [url]]);
    });
  }
  using trusting = connect({ members: [liar(c, LIES["a forged batch"]!)] });
  assert.equal((await texts(trusting)).at(-1), "z");

  const short = c.front(0, () => Response.json({ logLength: 0 }));
  using client = connect({ members: [short, c.urls[1]!], peers: c.peers });
  assert.deepEqual(await texts(client), truth);
});

apiTest("a checking client refuses a false acknowledgement", { nodes: 4 }, async (c) => {
  await c.post(0, "/v1/messages", "same");
  for (const answer of [{ index: 0 }, { index: 99 }, { index: "0" }, { status: "accepted" }]) {
    const url = c.front(
      0,
      (url, pass) =>
        url.pathname === "/v1/batches" ? Response.json({ status: "ordered", ...answer }) : pass(),
    );
    using client = connect({ members: [url, c.urls[0]!], peers: c.peers });
    const { logLength } = c.services[0]!.status();
    assert.equal((await client.submit("same")).index, logLength);
  }
});
