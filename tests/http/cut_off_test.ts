import assert from "node:assert/strict";
import { connect } from "../../mod.ts";
import { apiTest, eventsOf, take, text } from "../support/api.ts";
import { eventually } from "../support/system.ts";

apiTest("F29: readers of a member that loses its quorum get its log, and are then told", {
  nodes: 2,
  limits: { cutOffMs: 250 },
}, async (c) => {
  const open = async (path: string) => eventsOf(await fetch(c.urls[0] + path));
  await c.post(0, "/v1/messages", "one");
  assert.deepEqual((await c.call(0, "/v1/log?from=1")).body, { entries: [], next: 1 });
  const early = [await open("/v1/log/stream?from=1"), await open("/v1/validated/stream")];
  await c.stop(1);
  for (const events of early) {
    const [end, ...rest] = await Array.fromAsync(events);
    assert.deepEqual([end!.event, end!.data.error.code, rest], ["end", "unavailable", []]);
    assert.match(end!.data.error.message, /cut off .*a quorum is 2.*another member/);
  }
  const late = await Array.fromAsync(await open("/v1/log/stream"));
  assert.deepEqual(late.map(({ id, event }) => id ?? event), ["0", "end"]);
  const { status, headers, body } = await c.call(0, "/v1/log?from=1");
  assert.deepEqual([status, headers.get("aleph-cut-off"), body.entries], [200, "true", []]);
  assert.match(body.cutOff, /a quorum is 2/);

  const told: string[] = [];
  const onMemberError = ({ message }: Error) => told.push(message);
  using client = connect({ members: [c.urls[0]!], onMemberError });
  const following = take(client.log({ follow: true }), 2);
  await eventually("the news", () => told.some((message) => message.includes("is cut off")));
  c.start(1);
  await c.post(1, "/v1/messages", "two");
  assert.deepEqual((await following).map(({ data }) => text(data)), ["one", "two"]);
});

apiTest("a following client passes over a member that says it is cut off", {}, async (c) => {
  const asked = [0, 0];
  const emptyPage = new Uint8Array([1, 0, 0]);
  const members = [
    c.front(
      0,
      () => (asked[0]!++, new Response(emptyPage, { headers: { "aleph-cut-off": "true" } })),
    ),
    c.front(0, (_, pass) => ++asked[1]! < 4 ? new Response(emptyPage) : pass()),
  ];
  await c.post(0, "/v1/messages", "one");
  using client = connect({ members });
  assert.equal(text((await take(client.log({ follow: true }), 1))[0]!.data), "one");
  assert.deepEqual(asked, [1, 4]);
});
