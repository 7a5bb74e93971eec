import assert from "node:assert/strict";
import { MiB } from "../../src/base/bytes.ts";
import { dealingLength } from "../../src/crypto/suite.ts";
import { checkBody, countMessages, describeBatch, packMessages } from "../../src/poset/batch.ts";
import { bareHeader, decodeHeader, signHeader, verifyHeader } from "../../src/poset/header.ts";
import type { Unit } from "../../src/poset/unit.ts";
import { chainLimits, validUnit } from "../../src/poset/validity.ts";
import { fixedCommittee } from "../support/committee.ts";

const epoch = fixedCommittee(4);
const [signer] = epoch.suites;
const limits = chainLimits(4, 0);
const batch = describeBatch(packMessages([new Uint8Array(1)]), "00".repeat(16), false);
const draft = { creator: 0, height: 1, parents: ["11".repeat(32)], batches: [], shares: [] };
const signed = (fields: object) =>
  signHeader({ ...draft, ...fields }, epoch.genesis, signer!).bytes;

let serial = 0;
const unit = (creator: number, parents: Unit[], fields = {}) =>
  validUnit({ ...bareHeader(creator, parents, `${serial++}`), ...fields }, parents, limits);

Deno.test("rule 1: a header outside the format or its limits does not decode", () => {
  const share = (dealer: number) => ({ dealer, share: new Uint8Array(96) });
  const cases: [object, RegExp][] = [
    [{ creator: 4 }, /creator is 4/],
    [{ parents: Array(5).fill("11".repeat(32)) }, /5 items exceed 4/],
    [{ batches: Array(1025).fill(batch) }, /1025 items/],
    [{ batches: [{ ...batch, count: 0 }] }, /no messages/],
    [{ batches: [batch, { ...batch, size: 16 * MiB }] }, /exceed 16 MiB/],
    [{ shares: [share(1), share(1)] }, /ascending/],
    [{ shares: [share(4)] }, /ascending/],
    [{ height: 0 }, /ends too early/],
    [{ height: 0, dealing: new Uint8Array(dealingLength(4) + 1) }, /1 bytes follow/],
    [{ dealing: new Uint8Array(dealingLength(4)) }, /bytes follow/],
  ];
  for (const [fields, message] of cases) {
    assert.throws(() => decodeHeader(signed(fields), epoch), { code: "invalid", message });
  }
});

Deno.test("rule 1: a signature holds for one creator, genesis and content", () => {
  const open = (bytes: Uint8Array, at = epoch) =>
    verifyHeader(decodeHeader(bytes, at), at, signer!.verify);
  const bytes = signed({ batches: [batch] });
  assert.deepEqual(open(bytes).batches, [batch]);
  assert.throws(() => open(signed({ creator: 1 })), /false signature/);
  assert.throws(() => open(bytes, { ...epoch, genesis: "22".repeat(32) }), /false signature/);
  for (let i = 0; i < bytes.length; i++) {
    assert.throws(() => open(bytes.with(i, bytes[i]! ^ 1)), { code: "invalid" });
  }
});

Deno.test("rule 2: the predecessor comes first, and no member gives two parents", () => {
  const [a, b] = [unit(0, []), unit(1, [])];
  assert.throws(() => unit(0, [b, a]), /not its predecessor/);
  assert.throws(() => unit(0, [a], { height: 2 }), /not its predecessor/);
  assert.throws(() => unit(0, [], { height: 1 }), /not its predecessor/);
  assert.throws(() => unit(0, [b], { height: 0 }), /dealing unit has parents/);
  assert.throws(() => unit(0, [a, b, unit(1, [b])]), /two parents have one creator/);
});

Deno.test("rules 3 and 4: no own unit outside the chain, and no parent by a forker", () => {
  const [a, b, c] = [unit(0, []), unit(1, []), unit(2, [])];
  const seesChild = unit(1, [b, unit(0, [a])]);
  assert.throws(() => unit(0, [a, seesChild]), /outside its chain/);
  assert.throws(() => unit(2, [c, seesChild, unit(0, [a])]), /fork by a parent's creator/);
  const seesRival = unit(3, [unit(3, []), unit(0, [a])]);
  assert.equal(unit(2, [c, seesChild, seesRival]).tops[0]!.forked, true);
});

Deno.test("rule 5: a chain has N² + 64 units on a level, and a bounded weight", () => {
  let top = unit(0, []);
  while (top.run < 80) top = unit(0, [top]);
  assert.throws(() => unit(0, [top]), /too many units/);
  const batches = [{ ...batch, size: 16 * MiB }];
  top = unit(1, []);
  for (let i = 0; i < 3; i++) top = unit(1, [top], { batches });
  assert.throws(() => unit(1, [top], { batches }), /too many messages/);
  const approval = epoch.committee;
  for (let i = 0; i < 15; i++) top = unit(1, [top], { approval });
  assert.throws(() => unit(1, [top], { approval }), /too many messages/);
});

Deno.test("a body must be well formed and match its batch", () => {
  const body = packMessages([new Uint8Array(0), new Uint8Array(MiB)]);
  const described = describeBatch(body, batch.nonce, false);
  checkBody(described, body);
  assert.throws(() => checkBody({ ...described, count: 3 }, body), /do not match/);
  assert.throws(() => checkBody(described, body.with(9, 1)), /do not match/);
  assert.throws(() => countMessages(new Uint8Array(0)), { code: "invalid" });
  assert.throws(() => countMessages(body.subarray(0, -1)), /message 1 runs past/);
  assert.throws(() => countMessages(new Uint8Array(6)), /message 1 runs past/);
  assert.throws(() => countMessages(packMessages([new Uint8Array(MiB + 1)])), {
    code: "too_large",
  });
  assert.throws(() => countMessages(new Uint8Array(4 * 524_289)), { code: "too_large" });
});
