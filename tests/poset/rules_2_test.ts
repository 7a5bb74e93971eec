import assert from "node:assert/strict";
import { MiB, toHex, utf8 } from "../../src/base/bytes.ts";
import { decode, encode } from "../../src/base/codec.ts";
import {
  Committee,
  encodedKeys,
  readCommittee,
  writeCommittee,
} from "../../src/crypto/committee.ts";
import { sha256 } from "../../src/crypto/hash.ts";
import {
  batchId,
  describeBatch,
  packMessages,
  readBatch,
  writeBatch,
} from "../../src/poset/batch.ts";
import { bareHeader, decodeHeader, signHeader } from "../../src/poset/header.ts";
import { topicProblem } from "../../src/poset/topic.ts";
import type { Unit } from "../../src/poset/unit.ts";
import { chainLimits, validUnit } from "../../src/poset/validity.ts";
import { fixedCommittee } from "../support/committee.ts";

const { committee, suites } = fixedCommittee(4);
const upgraded = new Committee(committee.keys, 2);
const batchOn = (topic?: string) =>
  describeBatch(packMessages([utf8("a")]), "00".repeat(16), false, topic);

Deno.test("a committee's rules survive its encoding, in which no member finds its key", () => {
  const read = decode(encode(upgraded, writeCommittee), "committee", readCommittee);
  assert.ok(read.equals(upgraded) && !read.equals(committee) && read.hasKeysOf(committee));
  assert.ok(encodedKeys(upgraded).every((key) => committee.indexOf(key) === undefined));
  assert.deepEqual(encodedKeys(committee), committee.keys);
  const largest = new Committee(Array.from({ length: 128 }, (_, i) => sha256(utf8(`${i}`))), 2);
  assert.ok(decode(encode(largest, writeCommittee), "committee", readCommittee).equals(largest));
});

Deno.test("a topic is part of a batch's id, and has one encoding", () => {
  const topics = [undefined, "a", "b", "\ufeffa", "語".repeat(42)];
  assert.equal(new Set(topics.map((topic) => batchId(batchOn(topic), ""))).size, topics.length);
  for (const topic of topics) {
    assert.deepEqual(
      decode(encode(batchOn(topic), writeBatch), "batch", readBatch),
      batchOn(topic),
    );
  }
  for (const topic of ["", "a\n", "\x7f", "\x85", "\ud800", "語".repeat(43)]) {
    assert.notEqual(topicProblem(topic), undefined, toHex(utf8(topic)));
  }
  const bytes = encode(batchOn("a"), writeBatch);
  for (const last of [0, 0x1b, 0xff]) {
    assert.throws(() => decode(bytes.with(-1, last), "batch", readBatch), /a topic/);
  }
});

Deno.test("a header is valid only under the rules that it is written for", () => {
  const genesis = "11".repeat(32);
  const read = (changes: object, rules: Committee) => {
    const draft = { ...bareHeader(0, [{ hash: genesis, height: 0 }]), ...changes };
    return decodeHeader(signHeader(draft, genesis, suites[0]!).bytes, {
      genesis,
      committee: rules,
    });
  };
  assert.equal(read({ clock: 5, batches: [batchOn("a")] }, upgraded).clock, 5);
  assert.equal(read({ approval: upgraded }, committee).approval!.rules, 2);
  assert.throws(() => read({ batches: [batchOn("a")] }, committee), /a topic under rules 1/);
  assert.throws(() => read({ clock: 5 }, committee), /follow its end/);
  assert.throws(() => read({}, upgraded), /ends too early/);
  assert.throws(() => read({ clock: 5, approval: committee }, upgraded), /older rules/);
});

Deno.test("under rules 2 an unvalidated chain is bounded, and can still make what a level needs", () => {
  const limits = chainLimits(4, 1024 * MiB, 2);
  let serial = 0;
  const unit = (creator: number, parents: Unit[], size = 0) => {
    const batches = size === 0 ? [] : [{ ...batchOn(), size: size - 8192 }];
    return validUnit({ ...bareHeader(creator, parents, `${serial++}`), batches }, parents, limits);
  };
  const dealings = [0, 1, 2, 3].map((creator) => unit(creator, []));
  let heavy = dealings[0]!;
  // Each of these is spare, and so weighs 16 KiB more than it carries.
  for (let i = 0; i < 4; i++) heavy = unit(0, [heavy], 16 * MiB - 16_384);
  assert.throws(() => unit(0, [heavy]), /too many messages/);
  assert.throws(() => unit(0, [heavy, dealings[1]!]), /too many messages/);
  const support = unit(0, [heavy, dealings[1]!, dealings[2]!]);
  const others = [1, 2].map((i) => unit(i, [dealings[i]!, support]));
  assert.ok(unit(0, [support, ...others], 16 * MiB).prime);
});
