import assert from "node:assert/strict";
import { Committee } from "../../src/crypto/committee.ts";
import { AttestationCollector } from "../../src/node/attestation_collector.ts";
import { blockHash, commitmentsOf } from "../../src/ordering/block.ts";
import { attest, LATEST_TIME } from "../../src/ordering/seal.ts";
import { KEYS, SUITES } from "../support/lockstep.ts";

const NOON = Date.parse("2027-03-01T12:00:00Z");
const YEARS = 10 ** 11;
const header = {
  network: KEYS[0]!,
  number: 7,
  epoch: 0,
  level: 1,
  previous: KEYS[0]!,
  logLength: 0,
  batches: 0,
  bytes: 0,
  next: undefined,
  ...commitmentsOf([], NOON),
};

/** Member 0 collects, and the others answer in turn. All times are counted from the block's. */
async function chosen(own: number, ...answers: (number | undefined)[]) {
  const collector = new AttestationCollector(SUITES[0]!, () => {});
  const committee = new Committee(KEYS.slice(0, 4), 2);
  const result = collector.collect({ header, storedAt: () => NOON + own }, committee, undefined);
  answers.forEach((after, i) => {
    const time = after === undefined ? after : NOON + after;
    collector.onAttestation(
      KEYS[i + 1]!,
      header.number,
      attest(SUITES[i + 1]!, blockHash(header), time),
    );
  });
  return (await result).map(({ time }) => time! - NOON);
}

Deno.test("one clock that is years off does not spoil a receipt's upper bound", async () => {
  assert.deepEqual(await chosen(30, YEARS, 20), [20, 30]);
  assert.deepEqual(await chosen(YEARS, 30, 20), [20, 30]);
  assert.deepEqual(await chosen(30, -YEARS), [-YEARS, 30]);
});

Deno.test("a signature with no time, or one that a receipt cannot state, is not counted", async () => {
  assert.deepEqual(await chosen(30, undefined, LATEST_TIME, 20), [20, 30]);
});

Deno.test("f+1 signers still give a receipt, however late their times", async () => {
  assert.deepEqual(await chosen(30, YEARS), [30, YEARS]);
});
