import assert from "node:assert/strict";
import { utf8 } from "../../src/base/bytes.ts";
import { Committee } from "../../src/crypto/committee.ts";
import { defineNetwork } from "../../src/crypto/network.ts";
import type { Signer } from "../../src/crypto/suite.ts";
import {
  blockHash,
  type BlockHeader,
  commitmentsOf,
  placementHash,
} from "../../src/ordering/block.ts";
import { MerkleTree } from "../../src/ordering/merkle.ts";
import type { Proof } from "../../src/ordering/proof.ts";
import { attest, LATEST_TIME } from "../../src/ordering/seal.ts";
import { describeBatch, packMessages } from "../../src/poset/batch.ts";
import { formatReceipt } from "../../src/receipts/receipt.ts";
import { checkReceipt } from "../../src/receipts/receipt_check.ts";
import { SUITES } from "../support/lockstep.ts";
import { tamperings } from "../support/tamperings.ts";

const NOON = Date.parse("2027-03-01T12:00:00Z");
const TOPIC = 'deeds: "north", \\ [é]';
const [founders, successors] = [SUITES.slice(0, 4), SUITES.slice(1)];
const committeeOf = (members: Signer[], rules: number) =>
  new Committee(members.map((member) => member.publicKey), rules);
const network = defineNetwork("test", committeeOf(founders, 1));

/** A block of three batches, of rules 2 if it has a time, and the proof of its second unsigned. */
function outline(time?: number, next?: Committee, epoch = 9) {
  const body = packMessages([utf8("deed")]);
  const placements = [undefined, TOPIC, "other"].map((topic, index) => ({
    index,
    creator: founders[index]!.publicKey,
    batch: describeBatch(body, `0${index}`.repeat(16), false, time === undefined ? time : topic),
  }));
  const header: BlockHeader = {
    network: network.id,
    number: 20,
    epoch,
    level: 5,
    previous: network.id,
    logLength: 3,
    batches: 3,
    bytes: 24,
    next,
    ...commitmentsOf(placements, time),
  };
  const path = new MerkleTree(placements.map(placementHash)).path(1);
  return { placement: placements[1]!, body, place: 1, path, header };
}

function seal(epoch: number, time: number | undefined, next: Committee) {
  const header = { ...outline(time, next, epoch).header, next };
  return { header, attestations: founders.slice(1).map((by) => attest(by, blockHash(header))) };
}

const upgrade = seal(1, undefined, committeeOf(founders, 2));
const succession = seal(2, NOON - 5000, committeeOf(successors, 2));

/** Signed by two who are in both committees. */
function receipt(
  block: ReturnType<typeof outline>,
  times: number[],
  handovers: Proof["handovers"],
) {
  const attestations = [0, 1].map((i) => attest(successors[i]!, blockHash(block.header), times[i]));
  return formatReceipt({ ...block, attestations, handovers }, 1, network);
}

const timed = (...times: number[]) => receipt(outline(NOON), times, [upgrade, succession]);
const entryOf = (text: string) => checkReceipt(text, network).entry;

Deno.test("a receipt of version 2 proves the topic, and the latest signer's time", () => {
  assert.deepEqual(entryOf(timed(NOON + 250, NOON + 40)), {
    index: 1,
    creator: founders[1]!.publicKey,
    epoch: 9,
    level: 5,
    exclusive: false,
    topic: TOPIC,
    time: "2027-03-01T12:00:00.000Z",
    orderedBy: "2027-03-01T12:00:00.250Z",
    data: utf8("deed"),
  });
  assert.equal(entryOf(timed(0, NOON + 40)).orderedBy, "2027-03-01T12:00:00.040Z");
  assert.equal(entryOf(timed(NOON - 9, NOON - 7)).orderedBy, "2027-03-01T12:00:00.000Z");
});

Deno.test("a receipt of version 2 fails when any one value is changed, dropped or added", () => {
  // Without its handovers a receipt can still be true, so one signer is of the last committee alone.
  const block = outline(NOON);
  const attestations = successors.slice(2).map((by, i) =>
    attest(by, blockHash(block.header), NOON + i)
  );
  const text = formatReceipt({ ...block, attestations, handovers: [succession] }, 1, network);
  assert.equal(entryOf(text).topic, TOPIC);
  let count = 0;
  for (const tampered of tamperings(JSON.parse(text))) {
    const changed = JSON.stringify(tampered);
    assert.throws(() => entryOf(changed), { name: "AlephError" }, changed);
    count++;
  }
  assert.ok(count > 500, `only ${count} tamperings`);
  assert.throws(() => entryOf(text.replace("{", '{"topic": "a:\\"",')), /repeats a field/);
});

Deno.test("a signature counts only with the time that it was made for", () => {
  assert.throws(() => entryOf(timed()), /lacks the field "time"/);
  const plain = timed().replaceAll('"signer"', `"time": ${NOON}, "signer"`);
  const json = JSON.parse(plain);
  json.proof.handovers = JSON.parse(timed()).proof.handovers;
  assert.throws(() => entryOf(JSON.stringify(json)), /false signature/);
  assert.throws(() => entryOf(timed(NOON, LATEST_TIME + 1)), /before the year 10000/);
  assert.throws(() => entryOf(receipt(outline(), [NOON, NOON], [])), /unknown field "time"/);
});

Deno.test("an entry of rules 1 keeps its receipt of version 1 after an upgrade", () => {
  const before = receipt(outline(), [], []);
  assert.equal(JSON.parse(before).version, 1);
  assert.equal(receipt(outline(), [], [upgrade]), before);
  const inUpgradingBlock = receipt(outline(undefined, upgrade.header.next, 1), [], [upgrade]);
  assert.deepEqual([JSON.parse(inUpgradingBlock).version, entryOf(inUpgradingBlock).epoch], [1, 1]);
});

Deno.test("it needs version 2, with no times, once members have changed under rules 2", () => {
  const text = receipt(outline(), [], [upgrade, succession]);
  assert.equal(JSON.parse(text).version, 2);
  assert.deepEqual(entryOf(text), entryOf(receipt(outline(), [], [])));
  for (const name of ["time", "orderedBy"]) {
    const dated = JSON.stringify({ ...JSON.parse(text), [name]: "2027-03-01T12:00:00.000Z" });
    assert.throws(() => entryOf(dated), /times are not those of the signed block/);
  }
});

Deno.test("the block that moves 128 members to rules 2 has a receipt, of version 2", () => {
  const keys = Array.from({ length: 128 }, (_, i) => (i + 16).toString(16).repeat(32));
  for (const [members, version] of [[127, 1], [128, 2]]) {
    const text = receipt(outline(undefined, new Committee(keys.slice(0, members), 2)), [], []);
    assert.deepEqual([JSON.parse(text).version, entryOf(text).index], [version, 1]);
  }
});
