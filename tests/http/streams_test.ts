import assert from "node:assert/strict";
import { MiB, utf8 } from "../../src/base/bytes.ts";
import { packMessages } from "../../src/poset/batch.ts";
import { apiTest, eventsOf, rawRequest, take } from "../support/api.ts";
import { eventually } from "../support/system.ts";

const LAST_CHUNK = /\r\n0\r\n\r\n$/;
const large = (count: number) => packMessages(Array(count).fill(new Uint8Array(MiB)));

apiTest("F16: 10,000 entries at once reach a reader with no gap while another is stalled", {
  nodes: 4,
}, async (c) => {
  const messages = Array.from({ length: 10_000 }, (_, i) => `${i}`.padEnd(1000));
  const expected = messages.map((message, i) => [`${i}`, btoa(message)]);
  const read = async (response: Response, count: number) =>
    (await take(eventsOf(response), count)).map(({ id, data }) => [id, data.data]);
  using stalled = await rawRequest(c.urls[0]!, "GET /v1/log/stream HTTP/1.1");
  const live = await fetch(`${c.urls[0]}/v1/log/stream`);
  await c.post(0, "/v1/batches", packMessages(messages.map(utf8)));
  assert.deepEqual(await read(live, 6000), expected.slice(0, 6000));
  assert.equal((await c.post(0, "/v1/messages", "ordering goes on")).body.index, 10_000);

  const headers = { "last-event-id": "5999" };
  const resumed = await fetch(`${c.urls[1]}/v1/log/stream?from=0`, { headers });
  assert.deepEqual(await read(resumed, 4000), expected.slice(6000));
  // The length of an HTTP chunk may stand in the middle of a line.
  const received = (await stalled.until(/"index":10000,/)).replace(/\r\n[\da-f]+\r\n/gi, "");
  const ids = received.matchAll(/^id: (\d+)$/gm);
  assert.deepEqual([...ids].map(([, id]) => Number(id)), [...Array(10_001).keys()]);
});

apiTest("a stalled reader is cut off, and what it held goes to the others", {
  limits: { stallMs: 1500, responseBytes: MiB },
}, async (c) => {
  await c.post(0, "/v1/batches", large(15));
  using stalled = await rawRequest(c.urls[0]!, "GET /v1/log/stream HTTP/1.1");
  const page = async () => (await c.call(0, "/v1/log?from=15")).status;
  await eventually("429", async () => await page() === 429);
  await eventually("room", async () => await page() === 200);
  assert.doesNotMatch(await stalled.until(LAST_CHUNK), /id: 14\n/);
});

apiTest("streams are limited in number, and a closed one frees its place", {
  limits: { streams: 2, heartbeatMs: 100 },
}, async (c) => {
  const open = (path: string, method = "GET") =>
    fetch(`${c.urls[0]}/v1/${path}/stream`, { method });
  assert.equal((await open("log", "HEAD")).headers.get("content-type"), "text/event-stream");
  using idle = await rawRequest(c.urls[0]!, "GET /v1/log/stream HTTP/1.1");
  assert.match(await idle.until(/(:\n\n.*){3}/s), /^HTTP\/1.1 200/);
  const second = await open("validated");
  assert.deepEqual([second.status, (await c.call(0, "/v1/log/stream")).status], [200, 429]);
  await second.body!.cancel();
  await eventually("a free place", async () => {
    const response = await open("log");
    await response.body!.cancel();
    return response.ok;
  });
});

apiTest("every member reports validated messages in their chain's order", {
  nodes: 4,
}, async (c) => {
  const streams = await Promise.all(c.urls.map((url) => fetch(`${url}/v1/validated/stream`)));
  const submit = async (...texts: string[]) =>
    (await c.post(1, "/v1/batches?exclusive=true&wait=accepted", packMessages(texts.map(utf8))))
      .body.id;
  const [first, second] = [await submit("a", "b"), await submit("c")];
  for (const stream of streams) {
    const events = (await take(eventsOf(stream), 3)).map(({ data }) => data);
    assert.deepEqual(events.map(({ id, offset, data }) => [id, offset, atob(data)]), [
      [first, 0, "a"],
      [first, 1, "b"],
      [second, 0, "c"],
    ]);
    assert.ok(events.every((e) => e.exclusive && e.creator === c.roster.peers[1]!.publicKey));
  }
});

apiTest("a reader of validated messages that falls behind is told so", {
  limits: { validatedBytes: 3 * MiB },
}, async (c) => {
  using stalled = await rawRequest(c.urls[0]!, "GET /v1/validated/stream HTTP/1.1");
  await stalled.until(/:\n\n/);
  for (let i = 0; i < 12; i++) await c.post(0, "/v1/batches", large(2));
  const tail = (await stalled.until(LAST_CHUNK)).slice(-400);
  assert.match(tail, /event: end\ndata: .*"overloaded".*too far behind/);
});
