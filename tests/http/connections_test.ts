import assert from "node:assert/strict";
import { utf8 } from "../../src/base/bytes.ts";
import { type ApiCommittee, apiTest, eventsOf, rawRequest } from "../support/api.ts";
import { exchange } from "../support/raw_client.ts";
import { metric } from "../support/setups.ts";
import { eventually } from "../support/system.ts";

const HEALTH = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n";
const portOf = (c: ApiCommittee) => Number(new URL(c.urls[0]!).port);

apiTest("connections that do nothing are closed, and those that wait are not", {
  limits: { firstRequestMs: 2000, idleMs: 1000 },
}, async (c) => {
  const events = eventsOf(await fetch(`${c.urls[0]}/v1/log/stream`));
  const page = c.call(0, "/v1/log?wait=30");
  const [silent, halfway, used] = await Promise.all(
    ["", HEALTH.slice(0, 30), HEALTH].map((sent) => exchange(portOf(c), utf8(sent))),
  );
  assert.deepEqual([silent, halfway], ["", ""]);
  assert.match(used!, /^HTTP\/1.1 200/);
  await c.services[0]!.submit(new Uint8Array(4));
  assert.equal((await page).body.next, 1);
  assert.equal((await events.next()).value!.id, "0");
  await events.return();
});

apiTest("a full API closes idle connections, then streams, and never a waiting request", {
  limits: { connections: 3 },
}, async (c) => {
  const opened = async (path: string, pattern: RegExp) => {
    const request = await rawRequest(c.urls[0]!, `GET ${path} HTTP/1.1`);
    assert.match(await request.until(pattern), pattern);
    return request;
  };
  using waiting = await rawRequest(c.urls[0]!, "GET /v1/log?wait=30 HTTP/1.1");
  using first = await opened("/v1/log/stream", /:\n\n/);
  using idle = await opened("/healthz", /alive/);
  assert.equal(await idle.until(/never/), "");
  using second = await opened("/v1/log/stream", /:\n\n/);
  assert.doesNotMatch(await first.until(/never/), /data/);
  await c.services[0]!.submit(new Uint8Array(4));
  assert.match(await waiting.until(/"next":1/), /"next":1/);
  assert.match(await second.until(/id: 0/), /id: 0/);
});

apiTest("connections that break or send junk are no longer counted", {}, async (c) => {
  await exchange(portOf(c), utf8("junk\r\n\r\n"));
  {
    using stream = await rawRequest(c.urls[0]!, "GET /v1/log/stream HTTP/1.1");
    await stream.until(/:\n\n/);
    using _upload = await rawRequest(c.urls[0]!, "POST /v1/messages HTTP/1.1\nContent-Length: 9");
  }
  // The runtime may notice that a reader has gone only when it writes.
  await eventually("one connection", async () => {
    await c.services[0]!.submit(new Uint8Array(4));
    const init = { headers: { connection: "close" } };
    return await metric(c.urls[0]!, "aleph_api_connections", init) === 1;
  });
});
