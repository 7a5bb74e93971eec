import assert from "node:assert/strict";
import { connect } from "../../mod.ts";
import { apiTest } from "../support/api.ts";

apiTest("barriers", { nodes: 4, limits: { cutOffMs: 250 } }, async (c, t) => {
  const saying = (logLength: unknown) =>
    c.front(
      0,
      (url, pass) => url.pathname === "/v1/barrier" ? Response.json({ logLength }) : pass(),
    );

  await t.step("each covers what another member has just acknowledged", async () => {
    assert.deepEqual((await c.post(0, "/v1/barrier", "")).body, { logLength: 0 });
    for (let i = 0; i < 8; i++) {
      await c.post(i % 4, "/v1/messages", `${i}`);
      const answers = await Promise.all(c.services.map((service) => service.barrier()));
      assert.deepEqual(answers.map(({ logLength }) => logLength), new Array(4).fill(i + 1));
    }
  });

  await t.step(
    "a checking client is not misled by one short, long or malformed answer",
    async () => {
      for (const lie of [0, 3, 9, "8"]) {
        using client = connect({ members: [saying(lie), ...c.urls.slice(1)], peers: c.peers });
        assert.deepEqual(await client.barrier(), { logLength: 8 }, `${lie}`);
      }
      const members = [saying(3), c.front(1, () => new Response(null, { status: 503 }))];
      using lonely = connect({ members, peers: c.peers, giveUpMs: 200 });
      await assert.rejects(lonely.barrier(), { code: "unavailable" });
    },
  );

  await t.step("a member without a quorum gives no answer", async () => {
    await Promise.all([c.stop(2), c.stop(3)]);
    const waiting = assert.rejects(c.services[1]!.barrier(), { code: "unavailable" });
    const { status, body } = await c.post(0, "/v1/barrier", "");
    assert.equal(status, 503);
    assert.match(body.error.message, /cut off .*a quorum is 3/);
    await c.stop(1);
    await waiting;
  });
});
