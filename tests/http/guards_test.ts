import assert from "node:assert/strict";
import { connect } from "../../mod.ts";
import { KiB, MiB } from "../../src/base/bytes.ts";
import { Access } from "../../src/http/access.ts";
import { ROUTES } from "../../src/http/routes.ts";
import { serveApi } from "../../src/http/server.ts";
import { packMessages } from "../../src/poset/batch.ts";
import { type ApiCommittee, apiTest, rawRequest } from "../support/api.ts";
import { tlsFixture } from "../support/mesh.ts";
import { eventually } from "../support/system.ts";

const ANSWER = /\}\n/;

Deno.test("an address other than loopback needs a token that a header can carry", () => {
  for (const hostname of ["0.0.0.0", "::", "192.0.2.1", "127.0.0.1.example", "localhost.example"]) {
    assert.throws(() => new Access(hostname, {}), /needs a token/);
    for (const tokens of [{ token: "secret" }, { tokens: [] }]) {
      assert.throws(() => new Access(hostname, tokens).admit(new Headers(), ["read"]), /missing/);
    }
  }
  for (const token of ["", "two words", "é"]) {
    assert.throws(() => new Access("127.0.0.1", { token }), /visible ASCII/);
  }
});

apiTest("without a token, a foreign Host or Origin gets 403", {}, async (c) => {
  const statusWith = async (headers: string) => {
    const head = `POST /v1/messages HTTP/1.1\nContent-Length: 1\n${headers}`;
    using request = await rawRequest(c.urls[0]!, head, "x");
    return Number((await request.until(ANSWER)).split(" ")[1]);
  };
  for (const host of ["evil.example", "localhost.evil.example:80", "127.0.0.1.evil.example"]) {
    assert.equal(await statusWith(`Host: ${host}\nOrigin: http://${host}`), 403, host);
  }
  for (const origin of ["http://evil.example", "null", "http://localhost:1"]) {
    assert.equal(await statusWith(`Host: localhost:2\nOrigin: ${origin}`), 403, origin);
  }
  for (const host of ["localhost:2", "[::1]:2", "127.0.0.1"]) {
    assert.equal(await statusWith(`Host: ${host}\nOrigin: http://${host}`), 200, host);
  }
  assert.equal(c.services[0]!.status().logLength, 3);
});

apiTest("with a token, only the probes and the dashboard's files are open", {
  token: "secret",
}, async (c) => {
  for (const [path, { method }] of ROUTES) {
    for (const authorization of ["", "Bearer secre", "Bearer secret2", "secret"]) {
      const { status } = await c.call(0, path, { method, headers: { authorization } });
      assert.equal(status, ["/healthz", "/readyz"].includes(path) ? 200 : 401, path);
    }
  }
  assert.match(await (await fetch(`${c.urls[0]}/`)).text(), /<html/i);
  const headers = { authorization: "bearer secret" };
  assert.equal((await c.post(0, "/v1/messages", "x", headers)).body.index, 0);
  const foreign = await c.post(0, "/v1/messages", "x", { ...headers, origin: "http://a.example" });
  assert.equal(foreign.status, 403);
  const head = "GET /v1/log HTTP/1.1\nHost: node.example\nAuthorization: Bearer secret";
  using named = await rawRequest(c.urls[0]!, head);
  assert.match(await named.until(ANSWER), /"next":1/);
});

apiTest("the API works over TLS with a private CA, and only with it", () => ({
  token: "secret",
  tls: { cert: tlsFixture("cert"), key: tlsFixture("key") },
}), async (c) => {
  using client = connect({
    members: c.urls,
    token: "secret",
    ca: tlsFixture("ca"),
    peers: c.peers,
  });
  const large = new Uint8Array(MiB).fill(7);
  assert.equal((await client.submit(large)).index, 0);
  assert.deepEqual((await Array.fromAsync(client.log())).map(({ data }) => data), [large]);
  using wary = connect({ members: c.urls, token: "secret", giveUpMs: 1000 });
  await assert.rejects(wary.submit("x"), /certificate/);
  using stranger = connect({ members: c.urls, token: "wrong", ca: tlsFixture("ca") });
  await assert.rejects(stranger.submit("x"), { code: "forbidden" });
});

apiTest("an address in use is refused by name", {}, (c) => {
  const address = { hostname: "127.0.0.1", port: Number(new URL(c.urls[0]!).port) };
  assert.throws(() => serveApi(c.services[0]!, { address, logger() {} }), /address is in use/);
});

apiTest("bodies over the shared limit get 429 until the room is free", {
  limits: { requestBytes: 16 * MiB },
}, async (c) => {
  const batch = packMessages(Array(8).fill(new Uint8Array(MiB)));
  {
    const head = `POST /v1/batches HTTP/1.1\nContent-Length: ${15 * MiB}\nExpect: 100-continue`;
    using slow = await rawRequest(c.urls[0]!, head);
    await slow.until(/100 Continue/);
    // Like most clients, this one reads nothing until it has sent everything.
    const whole = `POST /v1/batches HTTP/1.1\nContent-Length: ${8 * MiB}`;
    using refused = await rawRequest(c.urls[0]!, whole, "x".repeat(8 * MiB));
    assert.match(await refused.until(ANSWER), /^HTTP\/1.1 429.*retry-after: 1.*overloaded/is);
    assert.equal((await c.post(0, "/v1/messages", "small")).body.index, 0);
  }
  await eventually("room", async () => (await c.post(0, "/v1/batches", batch)).body.index === 1);
});

apiTest("a full outbox refuses a large request before its body", { nodes: 4 }, async (c) => {
  await Promise.all([c.stop(2), c.stop(3)]);
  const batch = (i: number) => packMessages(Array(15).fill(new Uint8Array(MiB).fill(i)));
  for (let i = 0; i < 4; i++) await c.services[0]!.submit(batch(i), { wait: "accepted" });
  using refused = await rawRequest(
    c.urls[0]!,
    `POST /v1/batches HTTP/1.1\nContent-Length: ${4 * MiB}\nExpect: 100-continue`,
  );
  assert.match(await refused.until(ANSWER), /HTTP\/1.1 429.*wait to be ordered/s);
  assert.equal(c.services[0]!.counters().submissionsRefused, 1);
  assert.equal((await c.post(0, "/v1/messages?wait=accepted", new Uint8Array(MiB))).status, 202);
});

const CHUNKED = "Transfer-Encoding: chunked";

function post(c: ApiCommittee, header: string, body: string) {
  return rawRequest(c.urls[0]!, `POST /v1/messages HTTP/1.1\n${header}`, body);
}

apiTest("slow and broken bodies take nothing", { limits: { bodyMs: 300 } }, async (c) => {
  using slow = await post(c, "Content-Length: 10", "abc");
  using slowChunks = await post(c, CHUNKED, "3\r\nabc\r\n");
  (await post(c, "Content-Length: 10", "abc"))[Symbol.dispose]();
  (await post(c, "Content-Length: 100000", "abc"))[Symbol.dispose]();
  (await post(c, CHUNKED, "3\r\nabc\r\n"))[Symbol.dispose]();
  assert.match(await slow.until(ANSWER), /^HTTP\/1.1 408/);
  assert.match(await slowChunks.until(ANSWER), /^HTTP\/1.1 408/);
  const { logLength, pendingBytes } = c.services[0]!.status();
  assert.deepEqual([logLength, pendingBytes], [0, 0]);
});

apiTest("a chunked body is taken, up to the limit", {}, async (c) => {
  using large = await post(
    c,
    CHUNKED,
    `10000\r\n${"x".repeat(64 * KiB)}\r\n`.repeat(40) + "0\r\n\r\n",
  );
  assert.match(await large.until(ANSWER), /^HTTP\/1.1 413/);
  using good = await post(c, CHUNKED, "2\r\nab\r\n1\r\nc\r\n0\r\n\r\n");
  assert.match(await good.until(ANSWER), /"index":0/);
  assert.equal((await c.call(0, "/v1/log")).body.entries[0].data, btoa("abc"));
});

apiTest("a wait ends at its limit, and the message is still ordered once", {
  nodes: 2,
  limits: { waitMs: 200 },
}, async (c) => {
  await c.stop(1);
  const submit = () => c.post(0, "/v1/messages", "patient", { "idempotency-key": "k" });
  const { status, body } = await submit();
  assert.equal(status, 504);
  assert.match(body.error.message, /not ordered yet.*stays accepted/);
  await eventually("503", async () => (await c.call(0, "/readyz")).status === 503);
  c.start(1);
  await c.logged(1);
  await eventually("the same index", async () => (await submit()).body.index === 0);
  assert.equal(c.services[0]!.status().logLength, 1);
});

apiTest("stopping answers those who wait, and waits for no stalled client", {
  nodes: 2,
}, async (c) => {
  const url = c.urls[0]!;
  await c.post(0, "/v1/batches", packMessages(Array(15).fill(new Uint8Array(MiB))));
  await c.stop(1);
  using _reader = await rawRequest(url, "GET /v1/log/stream HTTP/1.1");
  using _writer = await rawRequest(url, "POST /v1/messages HTTP/1.1\nContent-Length: 9", "abc");
  using _silent = await Deno.connect({ hostname: "127.0.0.1", port: Number(new URL(url).port) });
  const streams = await Promise.all(
    ["log/stream?from=15", "validated/stream"].map((path) => fetch(`${url}/v1/${path}`)),
  );
  const waiting = c.post(0, "/v1/messages", "waits");
  await eventually("the submission", () => c.services[0]!.status().pendingBytes > 0);
  await c.stop(0);
  assert.equal((await waiting).status, 503);
  for (const stream of streams) assert.match(await stream.text(), /event: end\n.*unavailable/);
  await assert.rejects(fetch(`${url}/healthz`));
});
