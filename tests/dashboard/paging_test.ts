import assert from "node:assert/strict";
import { firstEntries, lastEntries } from "../../src/dashboard/page/paging.js";
import { Prng } from "../../src/simulation/prng.ts";

/** Reads as a node does: a page ends at `limit`, or earlier after `most` entries, as at 4 MiB. */
function readerOf(matches: number[], length: number, most: number) {
  const reader = {
    requests: 0,
    read(from: number, limit: number) {
      assert.ok(limit >= 1 && ++reader.requests < 1000);
      const room = Math.min(limit, most);
      const found = matches.filter((index) => index >= from).slice(0, room);
      const next = found.length < room ? length : found.at(-1)! + 1;
      return Promise.resolve({ entries: found.map((index) => ({ index })), next });
    },
  };
  return reader;
}

const indexes = (entries: { index: number }[]) => entries.map(({ index }) => index);

Deno.test("pages in both directions hold exactly the matches", async () => {
  const prng = new Prng(1);
  for (let round = 0; round < 2000; round++) {
    const [length, rarity] = [prng.between(0, 300), prng.pick([1, 2, 10, 100])];
    const matches = [...Array(length).keys()].filter(() => prng.between(1, rarity) === 1);
    const start = prng.between(0, length);
    const [end, count] = [prng.between(start, length), prng.between(1, 12)];
    const { read } = readerOf(matches, length, prng.pick([1, 3, Infinity]));
    const within = matches.filter((index) => index >= start && index < end);
    assert.deepEqual(indexes(await lastEntries(read, start, end, count)), within.slice(-count));
    const { entries, next } = await firstEntries(read, start, end, count);
    assert.deepEqual(indexes(entries), within.slice(0, count));
    assert.deepEqual(indexes(entries), within.filter((index) => index < next));
  }
});

Deno.test("the last page of a topic takes few requests, however far back it is", async () => {
  const burst = Array.from({ length: 5000 }, (_, i) => 1000 + i);
  const far = readerOf(burst, 1e9, Infinity);
  assert.deepEqual(indexes(await lastEntries(far.read, 0, 1e9, 10)), burst.slice(-10));
  assert.ok(far.requests <= 50, `${far.requests} requests`);
  const near = readerOf(burst, 6000, Infinity);
  await lastEntries(near.read, 0, 6000, 10);
  assert.equal(near.requests, 1);
});
