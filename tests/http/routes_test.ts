import assert from "node:assert/strict";
import { MiB, utf8 } from "../../src/base/bytes.ts";
import { decodeLogPage, PAGE_TYPES } from "../../src/contract/log_page.ts";
import { describeApi } from "../../src/http/openapi.ts";
import { ROUTES } from "../../src/http/routes.ts";
import { packMessages } from "../../src/poset/batch.ts";
import { apiTest, eventsOf, take } from "../support/api.ts";
import { eventually } from "../support/system.ts";

const described = JSON.parse(JSON.stringify(describeApi(ROUTES)));

Deno.test("the OpenAPI description has exactly the routes, parameters and access of the table", () => {
  assert.deepEqual(Object.keys(described.paths), [...ROUTES.keys()]);
  for (const [path, route] of ROUTES) {
    const method = route.method.toLowerCase();
    assert.deepEqual(Object.keys(described.paths[path]), [method]);
    const { parameters = [], security } = described.paths[path][method];
    const query = (parameters as { in: string; name: string }[]).filter((p) => p.in === "query");
    assert.deepEqual(query.map((p) => p.name), route.query ?? [], path);
    assert.equal(security.length === 0, route.needs === "nothing", path);
  }
  assert.deepEqual(described.paths["/metrics"].get.security, [{ token: ["metrics"] }, {}]);
  for (const [, kind, name] of JSON.stringify(described).matchAll(/#\/components\/(\w+)\/(\w+)/g)) {
    assert.ok(described.components[kind!][name!], name);
  }
});

// deno-lint-ignore no-explicit-any
function assertFits(value: any, schema: any, place: string): void {
  if (schema.$ref) {
    return assertFits(value, described.components.schemas[schema.$ref.split("/").pop()], place);
  }
  const type = value === null ? "null" : Array.isArray(value) ? "array" : typeof value;
  const types = [schema.type].flat();
  assert.ok(types.includes(type) || (types.includes("integer") && Number.isInteger(value)), place);
  if (type === "array") { for (const item of value) assertFits(item, schema.items, `${place}[]`); }
  if (type === "string" && schema.pattern) assert.match(value, new RegExp(schema.pattern), place);
  if (type !== "object" || !schema.properties) return;
  for (const name of new Set([...schema.required, ...Object.keys(value)])) {
    assert.ok(schema.properties[name], `${place}.${name} is not described`);
    assertFits(value[name], schema.properties[name], `${place}.${name}`);
  }
}

apiTest("real answers fit the OpenAPI description", { nodes: 4 }, async (c) => {
  const stream = await fetch(`${c.urls[0]}/v1/validated/stream`);
  let id = "";
  for (const [path, { method }] of ROUTES) {
    const { responses } = described.paths[path][method.toLowerCase()];
    const schema = responses[200]?.content["application/json"]?.schema;
    if (schema === undefined) continue;
    const body = method === "POST" ? '{"messages":["aGk="]}' : undefined;
    const headers = { "idempotency-key": "k", "aleph-proof": "1" };
    const named = path.replace("{index}", "0").replace("{id}", id);
    const answer = await c.call(0, named, { method, body, headers });
    id = answer.body.id ?? id;
    assert.equal(answer.status, 200, path);
    assertFits(answer.body, schema, path);
  }
  assertFits((await take(eventsOf(stream), 1))[0]!.data, { $ref: "/Validated" }, "validated");
  assertFits((await c.call(0, "/v1/receipts/99")).body, { $ref: "/Error" }, "error");
});

apiTest("every wait level and form of batch gives one log on all members", {
  nodes: 4,
}, async (c) => {
  const binary = Uint8Array.from({ length: 256 }, (_, i) => i);
  const first = await c.post(0, "/v1/messages", binary);
  assert.deepEqual([first.status, first.body.index, first.body.status], [200, 0, "ordered"]);
  assert.equal((await c.post(1, "/v1/messages?exclusive=true", "")).body.index, 1);
  const json = await c.post(2, "/v1/batches", ' {"messages":["YQ==","","Yg"]}', {
    "content-type": "application/json; charset=utf-8",
  });
  assert.deepEqual([json.body.index, json.body.count], [2, 3]);
  assert.equal((await c.post(3, "/v1/batches", packMessages([utf8("{")]))).body.index, 5);
  const validated = await c.post(0, "/v1/messages?wait=validated", "v");
  assert.equal(validated.status, 200);
  assert.match(validated.body.status, /validated|ordered/);
  await c.logged(7);
  assert.equal((await c.post(0, "/v1/messages?wait=accepted", "z")).status, 202);
  await c.logged(8);

  const { entries, next } = (await c.call(0, "/v1/log")).body;
  const column = (name: string) => entries.map((entry: Record<string, unknown>) => entry[name]);
  assert.equal(next, 8);
  assert.equal(Object.keys(entries[0]).join(), "index,creator,epoch,level,time,exclusive,data");
  assert.deepEqual(column("data"), [
    binary.toBase64(),
    ...["", "a", "", "b", "{", "v", "z"].map(btoa),
  ]);
  assert.deepEqual(
    column("creator"),
    [0, 1, 2, 2, 2, 3, 0, 0].map((i) => c.roster.peers[i]!.publicKey),
  );
  assert.deepEqual(column("exclusive"), column("index").map((index: number) => index === 1));
  for (const i of [1, 2, 3]) assert.deepEqual((await c.call(i, "/v1/log")).body.entries, entries);
  assert.deepEqual((await c.call(1, "/v1/log?from=3&limit=1")).body, {
    entries: [entries[3]],
    next: 4,
  });
  assert.deepEqual((await c.call(1, "/v1/log?from=50")).body, { entries: [], next: 50 });
  const page = await fetch(`${c.urls[2]}/v1/log?from=3&limit=1`, {
    headers: { accept: PAGE_TYPES[1] },
  });
  const { batches } = decodeLogPage(await page.bytes(), 3);
  assert.deepEqual(batches.map(({ index, body }) => [index, body]), [
    [2, packMessages(["a", "", "b"].map(utf8))],
  ]);
});

apiTest("F15: a retry at another member, or after a restart, gives one entry and one index", {
  nodes: 4,
  epochUnits: 16,
}, async (c) => {
  const retry = async (i: number, body = "once") =>
    (await c.post(i, "/v1/messages", body, { "idempotency-key": "k" })).body.index;
  await c.post(0, "/v1/messages", "before");
  assert.deepEqual(await Promise.all([0, 0, 1, 2].map((i) => retry(i))), [1, 1, 1, 1]);
  const { epoch } = c.services[0]!.status();
  await eventually("a new epoch", async () => {
    await c.post(0, "/v1/messages", "filler");
    return c.services[0]!.status().epoch > epoch;
  });
  await Promise.all([0, 1, 2, 3].map((i) => c.stop(i)));
  for (const i of [0, 1, 2, 3]) c.start(i);
  assert.deepEqual(await Promise.all([0, 3].map((i) => retry(i))), [1, 1]);
  assert.ok(await retry(3, "another body") > 1);
  const { entries } = (await c.call(3, "/v1/log")).body;
  assert.equal(entries.filter(({ data }: { data: string }) => data === btoa("once")).length, 1);
});

apiTest("a bad request gets a clear error and changes nothing", {}, async (c) => {
  const json = { "content-type": "application/json" };
  const cases: [string, string | Uint8Array | null, number, RegExp, Record<string, string>?][] = [
    ["/v2/log", null, 404, /no route "\/v2\/log"/],
    ["/v1/messages", null, 405, /takes POST/],
    ["/v1/log", "x", 405, /takes GET/],
    ["/", "x", 405, /takes GET/],
    ["/v1/log?form=1", null, 400, /unknown query parameter "form".*from, limit/],
    ["/v1/log?from=1&from=2", null, 400, /twice/],
    ["/v1/log?from=-1", null, 400, /from must be a whole number/],
    ["/v1/log?from=1e3", null, 400, /from must be a whole number/],
    ["/v1/log?limit=0", null, 400, /limit must be/],
    ["/v1/poset?limit=999999", null, 400, /from 1 to 2000/],
    ["/v1/log/stream", null, 400, /Last-Event-ID/, { "last-event-id": "x" }],
    ["/v1/receipts/x", null, 400, /index must be/],
    ["/v1/receipts/0", null, 404, /./],
    ["/v1/messages?wait=soon", "x", 400, /accepted, validated, ordered/],
    ["/v1/messages?exclusive=1", "x", 400, /true, false/],
    ["/v1/messages", "x", 400, /idempotency key/, { "idempotency-key": "k".repeat(257) }],
    ["/v1/messages", "x", 400, /idempotency key/, { "idempotency-key": "" }],
    ["/v1/messages", "x", 415, /Content-Encoding/, { "content-encoding": "gzip" }],
    ["/v1/messages", new Uint8Array(MiB + 1), 413, /1 MiB/],
    ["/v1/batches", new Uint8Array(16 * MiB + 1), 413, /16 MiB/],
    ["/v1/batches", packMessages([new Uint8Array(MiB + 1)]), 413, /1 MiB/],
    ["/v1/batches", new Uint8Array(4 * 524_289), 413, /524288/],
    ["/v1/batches", "", 400, /at least one/],
    ["/v1/batches", "hello", 400, /32-bit/],
    ["/v1/batches", '{"messages":[]}', 400, /at least one/],
    ["/v1/batches", '{"messages":["aGk=","*"]}', 400, /message 1 .* base64/],
    ["/v1/batches", '{"messages":[1]}', 400, /message 0 .* base64/],
    ["/v1/batches", '{"messages":["aGk="],"wait":1}', 400, /exactly/],
    ["/v1/batches", '{"messages":[[]]}', 400, /exactly/],
    ["/v1/batches", "null", 400, /exactly/, json],
    ["/v1/committee/approvals", "junk", 403, /own key/],
    ["/v1/committee/approvals", new Uint8Array(65_537), 413, /64 KiB/],
  ];
  for (const [path, body, status, message, headers] of cases) {
    const answer =
      await (body === null ? c.call(0, path, { headers }) : c.post(0, path, body, headers));
    assert.equal(answer.status, status, `${path}: ${JSON.stringify(answer.body)}`);
    assert.match(answer.body.error.message, message);
  }
  assert.equal((await c.post(0, "/v1/messages", new Uint8Array(MiB))).body.index, 0);
});

apiTest("a page is bounded in bytes, and can wait for its first entry", {}, async (c) => {
  const waiting = c.call(0, "/v1/log?wait=30&limit=1");
  await c.post(0, "/v1/batches", packMessages(Array(8).fill(new Uint8Array(MiB))));
  assert.equal((await waiting).body.next, 1);
  assert.equal((await c.call(0, "/v1/log?from=1")).body.next, 4);
  assert.deepEqual((await c.call(0, "/v1/log?from=8&wait=1")).body, { entries: [], next: 8 });
});

apiTest("a pruned index gets 410 with the first index kept", {
  epochUnits: 8,
  retainBytes: MiB,
}, async (c) => {
  await eventually("pruning", async () => {
    await c.post(0, "/v1/messages", new Uint8Array(MiB));
    return c.services[0]!.status().firstIndex > 0;
  });
  for (const path of ["/v1/log", "/v1/log/stream", "/v1/receipts/0"]) {
    const { status, body: { error } } = await c.call(0, path);
    assert.deepEqual([status, error.code], [410, "pruned"], path);
    assert.ok(error.firstIndex > 0 && error.firstIndex <= c.services[0]!.status().firstIndex);
  }
});
