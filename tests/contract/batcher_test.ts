import assert from "node:assert/strict";
import { Batcher } from "../../src/contract/batcher.ts";
import { unpackMessages } from "../../src/poset/batch.ts";

Deno.test("a batch has one topic, and exclusive messages keep their order across topics", async () => {
  const sentFor = async (exclusive: boolean) => {
    const sent: string[] = [];
    const batcher = new Batcher((body, { topic }) => {
      sent.push(`${topic} ${unpackMessages(body).join("")}`);
      return Promise.resolve({ status: "accepted", index: undefined });
    });
    const submit = (topic: string | undefined, i: number) =>
      batcher.submit(Uint8Array.of(i), { topic, exclusive });
    await Promise.all(["a", "b", undefined, "a", "a"].map(submit));
    await submit("a", 5);
    return sent;
  };
  assert.deepEqual(await sentFor(false), ["a 034", "b 1", "undefined 2", "a 5"]);
  assert.deepEqual(await sentFor(true), ["a 0", "b 1", "undefined 2", "a 34", "a 5"]);
});
