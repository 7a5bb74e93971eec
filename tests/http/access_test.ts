import assert from "node:assert/strict";
import { connect } from "../../mod.ts";
import { type NamedToken, type Right, RIGHTS } from "../../src/config/tokens_file.ts";
import { Access } from "../../src/http/access.ts";
import { ROUTES } from "../../src/http/routes.ts";
import { apiTest, eventsOf, take } from "../support/api.ts";

const tokenOf = (name: string) => `secret-of-the-token-${name}`;
const bearer = (name: string) => ({ authorization: `Bearer ${tokenOf(name)}` });
const named = (name: string, ...rights: Right[]): NamedToken => ({
  name,
  token: tokenOf(name),
  rights,
});
/** For each right, a token that has only that one, and a token that has all others. */
const TOKENS = RIGHTS.flatMap((right) => [
  named(right, right),
  named(`all-but-${right}`, ...RIGHTS.filter((other) => other !== right)),
]);
const PAGE = "https://app.example";

/** Written out, so that neither a slip in the table of routes nor a new route passes unseen. */
const EXPECTED: Record<string, readonly Right[] | "nothing"> = {
  "/v1/messages": ["submit"],
  "/v1/batches": ["submit"],
  "/v1/messages/find": ["read", "submit"],
  "/v1/batches/find": ["read", "submit"],
  "/v1/batches/{id}": ["read", "submit"],
  "/v1/barrier": ["read"],
  "/v1/log": ["read"],
  "/v1/log/stream": ["read"],
  "/v1/validated/stream": ["read"],
  "/v1/receipts/{index}": ["read"],
  "/v1/status": RIGHTS,
  "/v1/poset": ["read"],
  "/v1/committee": RIGHTS,
  "/v1/committee/approvals": ["admin"],
  "/v1/peers": ["read"],
  "/v1/access": RIGHTS,
  "/v1/openapi.json": RIGHTS,
  "/healthz": "nothing",
  "/readyz": "nothing",
  "/metrics": ["metrics"],
};

Deno.test("the rights of every route are stated", () => {
  assert.deepEqual(Object.keys(EXPECTED).sort(), [...ROUTES.keys()].sort());
});

apiTest("named tokens and chosen origins", {
  token: tokenOf("single"),
  tokens: TOKENS,
  corsOrigins: ["HTTPS://App.example:443/"],
}, async (c, t) => {
  const url = c.urls[0]!;
  const first = (await c.post(0, "/v1/messages", "first", bearer("single"))).body;

  await t.step("each route answers each kind of token as its rights say", async () => {
    const holders = [...TOKENS, named("single", ...RIGHTS)];
    for (const [path, { method }] of ROUTES) {
      const needs = EXPECTED[path]!;
      for (const kind of [...holders.map(({ name }) => name), "unknown", "no token"]) {
        const headers = { ...kind === "no token" ? {} : bearer(kind), origin: PAGE };
        const response = await fetch(url + path.replace(/{\w+}/, "0"), { method, headers });
        const rights = holders.find(({ name }) => name === kind)?.rights;
        const what = `${path} with ${kind}`;
        assert.equal(response.headers.get("access-control-allow-origin"), PAGE, what);
        if (needs === "nothing" || rights?.some((right) => needs.includes(right))) {
          // The route itself may refuse a request that has no body or a made-up path.
          assert.ok(response.status !== 401 && response.status < 500, what);
          if (response.ok) await response.body?.cancel();
          else assert.doesNotMatch(await response.text(), /token|no route/, what);
          continue;
        }
        assert.equal(response.status, rights ? 403 : 401, what);
        const { message } = (await response.json()).error;
        const cause = rights ? "lacks the right" : kind === "unknown" ? "is wrong" : "is missing";
        assert.ok(message.includes(rights ? `"${kind}" ${cause}` : cause), `${what}: ${message}`);
        assert.doesNotMatch(message, /secret/);
      }
    }
  });

  await t.step("a caller learns its own name and rights", async () => {
    const access = async (name: string) =>
      (await c.call(0, "/v1/access", { headers: bearer(name) })).body;
    assert.deepEqual(await access("read"), { name: "read", rights: ["read"] });
    assert.deepEqual(await access("single"), { name: null, rights: RIGHTS });
  });

  await t.step("a token for submitting gets the receipts of batches that it can name", async () => {
    using client = connect({ members: c.urls, token: tokenOf("submit"), peers: c.peers });
    const { index } = await client.submit("checked", { exclusive: true, topic: "t" });
    assert.equal((await client.submitBatch(["a", "b"])).index, index! + 1);
    await assert.rejects(client.receipt(0), { code: "forbidden" });
    await assert.rejects(client.log().next(), { code: "forbidden" });
    const headers = { ...bearer("submit"), "aleph-batch": first.id };
    assert.equal((await c.call(0, "/v1/receipts/0", { headers })).status, 200);
    assert.equal((await c.call(0, `/v1/receipts/${index}`, { headers })).status, 403);
  });

  await t.step("an auditor follows with checking and gets receipts", async () => {
    using client = connect({ members: c.urls, token: tokenOf("read"), peers: c.peers });
    assert.equal((await take(client.log({ follow: true }), 2)).length, 2);
    assert.equal(JSON.parse(await client.receipt(1)).index, 1);
    await assert.rejects(client.submit("x"), /"read" lacks the right "submit"/);
  });

  await t.step("only a chosen origin gets a preflight and CORS headers", async () => {
    const asked = { "access-control-request-headers": "authorization,idempotency-key" };
    const preflight = await fetch(`${url}/v1/messages`, {
      method: "OPTIONS",
      headers: { origin: PAGE, "access-control-request-method": "POST", ...asked },
    });
    assert.equal(preflight.status, 204);
    assert.deepEqual(
      ["origin", "methods", "headers", "credentials"]
        .map((name) => preflight.headers.get(`access-control-allow-${name}`)),
      [PAGE, "GET, HEAD, POST", "authorization,idempotency-key", null],
    );
    const missing = await c.call(0, "/nothing", { headers: { origin: PAGE } });
    assert.equal(missing.status, 404);
    assert.equal(missing.headers.get("access-control-expose-headers"), "*");
    const others = ["http://app.example", `${PAGE}:8443`, `${PAGE}.org`, "null"];
    for (const origin of [...others, url, undefined]) {
      for (const method of others.includes(origin!) ? ["GET", "OPTIONS"] : ["GET"]) {
        const headers = { ...bearer("read"), ...origin && { origin } };
        const answer = await c.call(0, "/v1/status", { method, headers });
        assert.equal(answer.status, others.includes(origin!) ? 403 : 200, origin);
        assert.doesNotMatch([...answer.headers.keys()].join(), /access-control|vary/, origin);
      }
    }
  });

  await t.step("a withdrawn token's streams end, and the others' stay", async () => {
    const before = ["gone", "cut", "renamed", "grown"].map((name) => named(name, "read"));
    await c.servers[0]!.reload({ tokens: before });
    const from = c.services[0]!.status().logLength;
    const open = (name: string) =>
      Promise.all(
        [`log/stream?from=${from}`, "validated/stream"]
          .map((path) => fetch(`${url}/v1/${path}`, { headers: bearer(name) })),
      );
    const ending = [...await open("gone"), ...await open("cut")];
    const staying = [...await open("renamed"), ...await open("grown"), ...await open("single")];
    const renamed = { ...before[2]!, name: "other" };
    await c.servers[0]!.reload({
      tokens: [named("cut", "submit"), renamed, named("grown", "read", "admin")],
    });
    await c.post(0, "/v1/messages", "after", bearer("cut"));
    for (const stream of ending) assert.doesNotMatch(await stream.text(), /data/);
    for (const stream of staying) {
      assert.equal((await take(eventsOf(stream), 1))[0]!.data.data, btoa("after"));
    }
    assert.equal((await c.call(0, "/v1/status", { headers: bearer("gone") })).status, 401);
  });
});

Deno.test("a token is found only by its exact text", () => {
  const tokens = Array.from({ length: 1000 }, (_, i) => named(`${i}`, "read"));
  const access = new Access("::", { tokens });
  const admit = (token: string) =>
    access.admit(new Headers({ authorization: `Bearer ${token}` }), ["read"]);
  for (const { name, token } of tokens) {
    assert.equal(admit(token).name, name);
    for (const near of [token + token, token.slice(1), token.toUpperCase()]) {
      assert.throws(() => admit(near), /wrong/);
    }
  }
  assert.throws(() => access.setTokens({ token: tokenOf("7") }), /"7" is also the single token/);
  assert.deepEqual(admit(tokenOf("7")).rights, ["read"]);
});

Deno.test("the first token ends what was let in without one", () => {
  const access = new Access("127.0.0.1", {});
  const { withdrawal } = access.admit(new Headers(), ["read"]);
  access.setTokens({});
  assert.ok(!withdrawal.signal.aborted);
  access.setTokens({ tokens: [] });
  assert.ok(withdrawal.signal.aborted);
});

Deno.test("an origin is a scheme and a host, and * needs a token", () => {
  const withOrigin = (origin: string, token?: string) =>
    new Access("127.0.0.1", { corsOrigins: [origin], token }).origins;
  const wrong = ["", "null", "app.example", "localhost:3000", `${PAGE}/page`, "https://*.example"];
  for (const origin of wrong) assert.throws(() => withOrigin(origin), /is no CORS origin/, origin);
  assert.throws(() => withOrigin("*"), /every site/);
  const request = new Request("http://127.0.0.1/");
  withOrigin("*", "secret").check(request, PAGE);
  withOrigin("tauri://localhost").check(request, "tauri://localhost");
  withOrigin("http://bücher.example:80").check(request, "http://xn--bcher-kva.example");
  assert.throws(() => withOrigin("tauri://localhost").check(request, "null"), /may not use/);
});
