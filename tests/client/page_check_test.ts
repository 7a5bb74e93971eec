import assert from "node:assert/strict";
import * as fc from "fast-check";
import { utf8 } from "../../src/base/bytes.ts";
import { checkPage } from "../../src/client/page_check.ts";
import {
  type CheckedPage,
  decodeCheckedPage,
  encodeCheckedPage,
  type ProvedBatch,
  type ProvedBlock,
} from "../../src/contract/checked_page.ts";
import { entriesOf, type Page } from "../../src/contract/entries.ts";
import type { Filter } from "../../src/contract/filter.ts";
import { decodeLogPage, encodeLogPage } from "../../src/contract/log_page.ts";
import { sha256 } from "../../src/crypto/hash.ts";
import { merkleRoot } from "../../src/ordering/merkle.ts";
import { proveRange, rootOfRange } from "../../src/ordering/merkle_range.ts";
import { ROSTER, signed, StoredLog } from "../support/stored_log.ts";

const check = (page: CheckedPage, from: number, filter: Filter) =>
  checkPage(decodeCheckedPage(encodeCheckedPage(page)), from, filter, ROSTER);

Deno.test("a range of leaves leads to the root, and cannot claim an end that it lacks", () => {
  for (let size = 1; size <= 13; size++) {
    const leaves = Array.from({ length: size }, (_, i) => sha256(Uint8Array.of(i)));
    const root = merkleRoot(leaves);
    for (let from = 0; from < size; from++) {
      for (let to = from + 1; to <= size; to++) {
        const [range, proof] = [leaves.slice(from, to), proveRange(leaves, String, from, to)];
        assert.equal(rootOfRange(range, proof), root);
        assert.notEqual(rootOfRange(range.slice(1), proof), root);
        for (let other = 0; other <= size; other++) {
          if (from > 0) {
            assert.notEqual(rootOfRange(range, { ...proof, before: 0, after: other }), root);
          }
          if (to < size) {
            assert.notEqual(rootOfRange(range, { ...proof, before: other, after: 0 }), root);
          }
        }
      }
    }
  }
});

Deno.test("plain and checked pages give exactly the matches, wherever they start and end", async () => {
  const topic = fc.constantFrom(undefined, "a", "b", "c", "d");
  const block = fc.record({
    plans: fc.array(fc.record({ topic, count: fc.integer({ min: 1, max: 3 }) }), { maxLength: 7 }),
    pause: fc.nat(2),
  });
  const filter = fc.record({ topic, since: fc.option(fc.nat(9), { nil: undefined }) });
  const limit = fc.integer({ min: 1, max: 12 });
  await fc.assert(
    fc.property(
      fc.array(block),
      fc.nat(2),
      filter,
      fc.nat(20),
      limit,
      (blocks, old, filter, from, messages) => {
        using log = new StoredLog();
        const all: { index: number; topic?: string; time?: number }[] = [];
        let clock = 0;
        for (const [i, block] of blocks.entries()) {
          const time = i < old ? undefined : clock += block.pause;
          const plans = block.plans.map((plan) => i < old ? { ...plan, topic: undefined } : plan);
          log.append(time, plans, plans.length === 0);
          for (const { topic, count } of plans) {
            for (let n = 0; n < count; n++) all.push({ index: all.length, topic, time });
          }
        }
        const wanted = all.slice(from).filter(({ topic, time = -1 }) =>
          topic === (filter.topic ?? topic) && time >= (filter.since ?? -1)
        );
        const plain = (at: number) =>
          decodeLogPage(
            encodeLogPage(log.reader.read(at, { messages, bytes: 1e6 }, filter), 2),
            at,
            filter,
          );
        const checked = (at: number) => check(signed(log.blocks(at, filter, messages)), at, filter);
        for (const pageAt of [plain, checked]) {
          const seen = [];
          for (let at = from, page: Page; at < all.length; at = page.next) {
            page = pageAt(at);
            assert.ok(page.next > at && page.batches.length <= messages);
            for (const { index, topic, time } of entriesOf(page.batches, at)) {
              seen.push({ index, topic, time: time === undefined ? time : Date.parse(time) });
            }
          }
          assert.deepEqual(seen, wanted);
        }
      },
    ),
    { numRuns: 200 },
  );
});

Deno.test("a checked page that omits, adds, relabels or redates an entry is refused", async (t) => {
  using log = new StoredLog();
  const plans = (topics: string) => [...topics].map((topic) => ({ topic }));
  log.append(undefined, [{}, {}]);
  log.append(1000, plans("abab"));
  log.append(2000, plans("abcadefa"));
  log.append(3000, plans("bcdef"));
  log.append(4000, plans("ab"));
  const filter = { topic: "a", since: 1500 };
  const truth = log.blocks(0, filter);
  const honest = check(signed(truth), 0, filter);
  assert.deepEqual([honest.batches.map(({ index }) => index), honest.next], [[6, 9, 13, 19], 21]);
  assert.ok(
    truth.every((block) => block.batches?.items.every((b) => b.batch.topic === "a") ?? true),
  );

  const own = truth[1]!;
  const withBlock = (changes: Partial<ProvedBlock>) => truth.with(1, { ...own, ...changes });
  const withItems = (change: (items: readonly ProvedBatch[]) => ProvedBatch[]) =>
    withBlock({ batches: { ...own.batches!, items: change(own.batches!.items) } });
  const ofB = log.blocks(0, { ...filter, topic: "b" });
  const other = ofB[1]!.batches!.items[0]!;
  const lies: Record<string, [readonly ProvedBlock[], RegExp]> = {
    "a batch left out": [withItems((items) => items.toSpliced(1, 1)), /batches that were signed/],
    "a body left out": [
      withItems((items) => items.with(1, { ...items[1]!, body: undefined })),
      /lacks the messages/,
    ],
    "a block's batches left out": [withBlock({ batches: undefined }), /batches that were signed/],
    "a block's topics left out": [withBlock({ topics: undefined }), /topics that were signed/],
    "another topic's leaf": [
      withBlock({ topics: ofB[1]!.topics, batches: undefined }),
      /does not show/,
    ],
    "a true range that starts late": [truth.with(1, log.blocks(9, filter)[1]!), /first batches/],
    "a true range that ends early": [truth.with(1, log.blocks(0, filter, 1)[1]!), /last batches/],
    "a block left out": [truth.toSpliced(1, 1), /next block follows/],
    "a late start": [truth.slice(2), /too late/],
    "an early start": [log.blocks(0, { topic: "a" }), /not asked for/],
    "an added batch": [
      withItems((items) => [...items, { ...items[0]!, index: 12 }]),
      /were signed/,
    ],
    "another topic's batch": [withBlock({ batches: ofB[1]!.batches }), /were signed/],
    "a relabelled batch": [
      withItems((items) =>
        items.toSpliced(1, 0, { ...other, batch: { ...other.batch, topic: "a" } })
      ),
      /were signed/,
    ],
    "a changed message": [
      withItems((items) =>
        items.with(0, { ...items[0]!, body: items[0]!.body!.with(4, utf8("z")[0]!) })
      ),
      /digest/,
    ],
    "a later time": [withBlock({ header: { ...own.header, time: 2001 } }), /next block follows/],
    "an earlier time that hides a block": [
      [{ header: { ...own.header, time: 1499 } }, ...truth.slice(2)],
      /next block follows/,
    ],
    "a redated last block": [
      truth.with(-1, { ...truth.at(-1)!, header: { ...truth.at(-1)!.header, time: 4001 } }),
      /false signature/,
    ],
  };
  for (const [name, [blocks, message]] of Object.entries(lies)) {
    await t.step(name, () => {
      assert.throws(() => check({ ...signed(truth), blocks }, 0, filter), {
        code: "invalid",
        message,
      });
    });
  }
  assert.throws(() => check({ ...signed(truth), attestations: [] }, 0, filter), /needs 1/);
});

Deno.test("a checked page ends after a limited number of blocks without a match", () => {
  using log = new StoredLog();
  for (let time = 0; time < 2100; time++) log.append(time, [{}]);
  const filter = { topic: "rare" };
  assert.deepEqual(check(signed(log.blocks(0, filter)), 0, filter), { batches: [], next: 2048 });
});
