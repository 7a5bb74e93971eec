import assert from "node:assert/strict";
import { connect } from "../../mod.ts";
import { decodePlaceProof, encodePlaceProof } from "../../src/contract/place_proof.ts";
import { apiTest } from "../support/api.ts";
import { eventually } from "../support/system.ts";

apiTest("finding and proving submissions", { nodes: 4, epochUnits: 32 }, async (c, t) => {
  const key = { "idempotency-key": "k" };
  const first = (await c.post(0, "/v1/messages?topic=t", "one", key)).body;
  await c.logged(1);

  await t.step("by id, and by key and body, at any member and epochs later", async () => {
    await eventually("a later epoch", async () => {
      await c.post(0, "/v1/messages", "filler");
      return c.services[1]!.status().epoch > 1;
    });
    assert.deepEqual((await c.call(1, `/v1/batches/${first.id.toUpperCase()}`)).body, first);
    assert.deepEqual((await c.post(2, "/v1/messages/find?topic=t", "one", key)).body, first);
    const json = '{"messages": ["b25l"]}';
    assert.deepEqual((await c.post(3, "/v1/batches/find?topic=t", json, key)).body, first);
  });

  await t.step("a search submits nothing, and says what is wrong", async () => {
    const accepted = c.services[0]!.counters().messagesAccepted;
    assert.equal((await c.post(0, "/v1/messages/find", "one", key)).status, 404);
    assert.equal((await c.call(0, `/v1/batches/${"0".repeat(64)}`)).status, 404);
    assert.match((await c.call(0, "/v1/batches/abc")).body.error.message, /64 hex digits/);
    assert.match((await c.post(0, "/v1/messages/find", "one")).body.error.message, /Idempotency/);
    assert.equal(c.services[0]!.counters().messagesAccepted, accepted);
  });

  await t.step("the client finds, and tells an old member from an unknown batch", async () => {
    using client = connect({ members: c.urls, peers: c.peers });
    const options = { idempotencyKey: "k", topic: "t" };
    assert.deepEqual(await client.find("one", options), { status: "ordered", index: 0 });
    assert.equal(await client.find(["one", "two"], options), undefined);
    await assert.rejects(client.find("one", {} as typeof options), /idempotencyKey/);
    using old = connect({ members: [c.front(0, (_, pass) => pass("/v1/none"))] });
    await assert.rejects(old.find("one", options), { code: "unsupported" });
  });

  await t.step("a checked submission takes one request, or two without a proof", async () => {
    for (const withProof of [true, false]) {
      const paths: string[] = [];
      const front = c.front(0, async (url, pass) => {
        paths.push(url.pathname.split("/")[2]!);
        const answer = await (await pass()).json();
        return Response.json(withProof || !answer.id ? answer : { ...answer, proof: undefined });
      });
      using client = connect({ members: [front], peers: c.peers });
      await client.submit("checked");
      assert.deepEqual(paths, withProof ? ["batches"] : ["batches", "receipts"]);
    }
  });

  await t.step("a false proof is refused", async () => {
    type Proof = ReturnType<typeof decodePlaceProof>;
    const moved = (p: Proof) => ({ ...p, placement: { ...p.placement, index: 0 } });
    const lies: [RegExp, number | undefined, (proof: Proof) => Proof][] = [
      [/holds something else/, 0, (p) => p],
      [/does not lead to its block/, 0, moved],
      [/needs 2/, undefined, (p) => ({ ...p, attestations: p.attestations.slice(1) })],
      [/signature/, undefined, (p) => ({ ...p, header: { ...p.header, level: 999 } })],
    ];
    for (const [refusal, index, change] of lies) {
      const front = c.front(0, async (_, pass) => {
        const answer = await (await pass()).json();
        const proof = change(decodePlaceProof(Uint8Array.fromBase64(answer.proof)));
        const encoded = encodePlaceProof(proof).toBase64();
        return Response.json({ ...answer, index: index ?? answer.index, proof: encoded });
      });
      using client = connect({ members: [front], peers: c.peers });
      await assert.rejects(client.submit("lied about"), refusal);
    }
  });

  await t.step("one that waits is known at its member alone, also after a restart", async () => {
    await Promise.all([c.stop(2), c.stop(3)]);
    const { body } = await c.post(0, "/v1/messages?wait=accepted", "waiting");
    await c.stop(0);
    c.start(0);
    const path = `/v1/batches/${body.id}`;
    assert.deepEqual((await c.call(0, path)).body, { id: body.id, count: 1, status: "accepted" });
    assert.equal((await c.call(1, path)).status, 503);
    c.start(2);
    await eventually("its index", async () => (await c.call(1, path)).body.status === "ordered");
  });
});
