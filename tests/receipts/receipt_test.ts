import assert from "node:assert/strict";
import { utf8 } from "../../src/base/bytes.ts";
import { proofOf } from "../../src/client/checks.ts";
import { Committee } from "../../src/crypto/committee.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import { defineNetwork } from "../../src/crypto/network.ts";
import type { Signer } from "../../src/crypto/suite.ts";
import { blockHash, type BlockHeader, placementHash, rootOf } from "../../src/ordering/block.ts";
import { MerkleTree } from "../../src/ordering/merkle.ts";
import type { Proof } from "../../src/ordering/proof.ts";
import { attest } from "../../src/ordering/seal.ts";
import { describeBatch, packMessages } from "../../src/poset/batch.ts";
import { formatReceipt } from "../../src/receipts/receipt.ts";
import { checkReceipt } from "../../src/receipts/receipt_check.ts";
import { tamperings } from "../support/tamperings.ts";

const signers = Array.from({ length: 8 }, (_, i) => signerOf(new Uint8Array(32).fill(i + 1)));
const [founders, second, third] = [signers.slice(0, 4), signers.slice(2, 6), signers.slice(4)];
const committeeOf = (members: Signer[]) => new Committee(members.map((s) => s.publicKey));
const network = defineNetwork("test", committeeOf(founders));
const sign = (header: BlockHeader, by: Signer[]) => by.map((s) => attest(s, blockHash(header)));

const bodies = [0, 1, 2, 3, 4].map((i) => packMessages([`a${i}`, `b${i}`, `c${i}`].map(utf8)));
const placements = bodies.map((body, i) => ({
  index: 100 + 3 * i,
  creator: founders[i % 4]!.publicKey,
  batch: describeBatch(body, "ab".repeat(16), i === 2),
}));
const header: BlockHeader = {
  network: network.id,
  number: 9,
  epoch: 1,
  level: 5,
  previous: "cd".repeat(32),
  logLength: 115,
  batches: 5,
  bytes: 90,
  root: rootOf(placements),
  next: undefined,
};

function handover(epoch: number, by: Signer[], to: Signer[], id = network.id) {
  const sealed = { ...header, network: id, epoch, next: committeeOf(to) };
  return { header: sealed, attestations: sign(sealed, by) };
}

const handovers = [handover(2, founders.slice(1), second), handover(7, second.slice(1), third)];

function receipt(changes: Partial<Proof> = {}) {
  const proof = {
    placement: placements[2]!,
    body: bodies[2]!,
    place: 2,
    path: new MerkleTree(placements.map(placementHash)).path(2),
    header,
    handovers,
    attestations: sign(header, third.slice(1)),
    ...changes,
  };
  return formatReceipt(proof, 107, network);
}

function refused(text: string, message = /./, against = network) {
  assert.throws(() => checkReceipt(text, against), { code: "invalid", message });
}

Deno.test("a receipt proves its entry, signed by the founders or by a later committee", () => {
  const early = receipt({ handovers: [], attestations: sign(header, founders) });
  for (const text of [early, receipt(), `\ufeff${JSON.stringify(JSON.parse(receipt()))}`]) {
    assert.deepEqual(checkReceipt(text, network).entry, {
      index: 107,
      creator: founders[2]!.publicKey,
      epoch: 1,
      level: 5,
      exclusive: true,
      data: utf8("b2"),
    });
  }
});

Deno.test("a client refuses a receipt by a committee from before the one in its peers file", () => {
  const fileOf = (members: Signer[]) => ({
    network,
    peers: members.map(({ publicKey }) => ({ publicKey, name: publicKey, url: "" })),
  });
  const early = receipt({ handovers: [], attestations: sign(header, founders) });
  assert.equal(proofOf(early, 107, fileOf(founders)).place, 2);
  assert.throws(() => proofOf(early, 107, fileOf(second)), /from before the one in the peers file/);
  for (const members of [founders, second, third]) {
    assert.equal(proofOf(receipt(), 107, fileOf(members)).place, 2);
  }
});

Deno.test("a receipt fails when any one value is changed, dropped, repeated or added", () => {
  let count = 0;
  for (const tampered of tamperings(JSON.parse(receipt()))) {
    const text = JSON.stringify(tampered);
    assert.throws(() => checkReceipt(text, network), { name: "AlephError" }, text);
    count++;
  }
  assert.ok(count > 500, `only ${count} tamperings`);
});

Deno.test("a receipt fails for another network", () => {
  refused(receipt(), /not of the network "other"/, defineNetwork("other", network.founders));
  refused(receipt(), /not of the network/, defineNetwork("test", committeeOf(second)));
  const settings = { epochUnits: 64 };
  refused(receipt(), /not of the network/, defineNetwork("test", network.founders, settings));
});

Deno.test("true signatures of too few, repeated or wrong signers prove nothing", () => {
  refused(receipt({ attestations: sign(header, [third[0]!]) }), /1 signatures and needs 2/);
  refused(receipt({ attestations: sign(header, [third[0]!, third[0]!]) }), /signed twice/);
  refused(receipt({ attestations: sign(header, founders) }), /non-member/);
  refused(receipt({ handovers: [handover(2, founders.slice(2), third)] }), /needs 3/);
  refused(receipt({ handovers: [handover(2, third, third)] }), /non-member/);
  refused(receipt({ handovers: [handover(2, founders, third, "ee".repeat(32))] }), /another/);
  refused(receipt({ handovers: [handovers[0]!, handover(2, second, third)] }), /ascending/);
});

Deno.test("text that is no receipt is refused by its cause", () => {
  refused("", /not JSON/);
  refused('{"error":{"code":"not_found"}}', /not a receipt/);
  refused(receipt().replace('"version": 1', '"version": 3'), /version 3.*upgrade/);
  refused(receipt().replace("{", '{"data": "ZmFrZQ==",'), /repeats a field/);
  refused("[".repeat(2_000_000), /more values/);
  refused("[".repeat(100_000) + "]".repeat(100_000));
  refused(receipt().replace('"place": 2', '"place": "2"'), /receipt.proof.place must be/);
});
