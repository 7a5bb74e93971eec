import assert from "node:assert/strict";
import * as fc from "fast-check";
import { concat } from "../../src/base/bytes.ts";
import { decode, encode, type Reader, Writer } from "../../src/base/codec.ts";
import { AlephError } from "../../src/base/errors.ts";
import { openApproval, signApproval } from "../../src/config/approval.ts";
import { decodeLogPage, encodeLogPage } from "../../src/contract/log_page.ts";
import { Committee, readCommittee, writeCommittee } from "../../src/crypto/committee.ts";
import type { Message } from "../../src/engine/messages.ts";
import { merkleRoot, MerkleTree, rootOfPath } from "../../src/ordering/merkle.ts";
import { readAttestation, readSeal, writeAttestation, writeSeal } from "../../src/ordering/seal.ts";
import { decodeHeader, type Draft, signHeader } from "../../src/poset/header.ts";
import { pack, unpack } from "../../src/store/database.ts";
import { decodeMessage, encodeMessage } from "../../src/transport/wire.ts";
import { fixedCommittee } from "../support/committee.ts";
import * as block from "../../src/ordering/block.ts";
import * as batch from "../../src/poset/batch.ts";
import * as any from "../support/arbitraries.ts";

const RUNS = { seed: 1, numRuns: 150 };
const epoch = fixedCommittee(4);
const signer = epoch.suites[0]!;

/** A value survives; a cut or longer encoding is refused; and a changed one is refused or canonical. */
function codecTest<T>(
  name: string,
  values: fc.Arbitrary<T>,
  write: (value: T) => Uint8Array,
  read: (bytes: Uint8Array) => T,
  signatureLength = 0,
) {
  const unsigned = (bytes: Uint8Array) => bytes.subarray(0, bytes.length - signatureLength);
  Deno.test(`codec: ${name}`, async () => {
    await fc.assert(
      fc.property(values, fc.nat(), fc.integer({ min: 1, max: 255 }), (value, at, flip) => {
        const bytes = write(value);
        const place = at % bytes.length;
        assert.deepEqual(read(bytes), value);
        assert.throws(() => read(bytes.subarray(0, place)), AlephError);
        assert.throws(() => read(concat([bytes, Uint8Array.of(0)])), AlephError);
        const changed = bytes.with(place, bytes[place]! ^ flip);
        try {
          assert.deepEqual(unsigned(write(read(changed))), unsigned(changed));
        } catch (error) {
          if (!(error instanceof AlephError)) throw error;
        }
      }),
      RUNS,
    );
  });
}

function pairTest<T>(
  name: string,
  values: fc.Arbitrary<T>,
  write: (writer: Writer, value: T) => void,
  read: (reader: Reader) => T,
) {
  codecTest(name, values, (value) => encode(value, write), (bytes) => decode(bytes, name, read));
}

pairTest("committee", any.committee, writeCommittee, readCommittee);
pairTest<batch.Batch>("batch", any.batch, batch.writeBatch, batch.readBatch);
pairTest<block.Placement>("placement", any.placement, block.writePlacement, block.readPlacement);
pairTest<block.BlockHeader>(
  "block header",
  any.blockHeader,
  block.writeBlockHeader,
  block.readBlockHeader,
);
pairTest<ReturnType<typeof readAttestation>>(
  "attestation",
  any.attestation,
  writeAttestation,
  readAttestation,
);
pairTest<ReturnType<typeof readSeal>>("seal", any.seal, writeSeal, readSeal);
codecTest(
  "wire message",
  any.message as fc.Arbitrary<Message>,
  (m) => concat(encodeMessage(m)),
  decodeMessage,
);
codecTest<Draft>(
  "unit header",
  any.draft,
  (draft) => signHeader(draft, epoch.genesis, signer).bytes,
  (bytes) => {
    const { creator, height, parents, batches, shares, dealing, approval } = decodeHeader(
      bytes,
      epoch,
    );
    return { creator, height, parents, batches, shares, dealing, approval };
  },
  64,
);
codecTest<Draft>(
  "unit header of rules 2",
  any.draftOfRules2,
  (draft) => signHeader(draft, epoch.genesis, signer).bytes,
  (bytes) => {
    const committee = new Committee(epoch.committee.keys, 2);
    const { creator, height, parents, batches, shares, dealing, approval, clock } = decodeHeader(
      bytes,
      { ...epoch, committee },
    );
    return { creator, height, parents, batches, shares, dealing, approval, clock };
  },
  64,
);
codecTest<ReturnType<typeof openApproval>>(
  "approval",
  any.approval,
  (approval) => signApproval(approval, signer),
  (bytes) => openApproval(bytes, signer.publicKey),
);
codecTest<batch.Batch>(
  "stored record",
  any.batch,
  (value) => pack(value, batch.writeBatch),
  (record) => unpack(record, "a record", batch.readBatch),
);

Deno.test("codec: batch body, whole and in part, also inside a log page", async () => {
  const messages = fc.array(any.bytes, { minLength: 1, maxLength: 8 });
  await fc.assert(
    fc.property(messages, fc.nat(8), fc.nat(8), any.hash, (messages, from, to, creator) => {
      const body = batch.packMessages(messages);
      assert.equal(batch.countMessages(body), messages.length);
      assert.deepEqual(batch.unpackMessages(body, from, to), messages.slice(from, to));
      const described = batch.describeBatch(body, "00".repeat(16), from % 2 === 0);
      const page = encodeLogPage({
        next: 0,
        batches: [{
          index: to,
          creator,
          epoch: from,
          level: 1,
          batch: described,
          body,
        }],
      }, 1);
      const [read] = decodeLogPage(page, to).batches;
      assert.deepEqual([read!.index, read!.creator, read!.epoch, read!.body], [
        to,
        creator,
        from,
        body,
      ]);
    }),
    RUNS,
  );
});

Deno.test("a number outside its field is a bug, not a wrapped value", () => {
  for (const value of [-1, 256, 0.5, NaN]) assert.throws(() => new Writer().u8(value), RangeError);
});

Deno.test("a path proves one leaf at one place of a hash tree", async () => {
  await fc.assert(
    fc.property(
      fc.uniqueArray(any.hash, { minLength: 1, maxLength: 20, size: "max" }),
      (leaves) => {
        const root = merkleRoot(leaves);
        leaves.forEach((leaf, place) => {
          const path = new MerkleTree(leaves).path(place);
          assert.equal(rootOfPath(leaf, place, leaves.length, path), root);
          assert.notEqual(rootOfPath(leaf, place + 1, leaves.length, path), root);
          assert.equal(rootOfPath(leaf, place, leaves.length, [...path, leaf]), undefined);
        });
      },
    ),
    { seed: 1, numRuns: 30 },
  );
});
