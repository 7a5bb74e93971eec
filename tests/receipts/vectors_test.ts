import assert from "node:assert/strict";
import vectorsText from "../../docs/reference/receipt_vectors.json" with { type: "text" };
import { verifyReceipt } from "../../mod.ts";
import { utf8 } from "../../src/base/bytes.ts";
import { rosterOf } from "../../src/config/sources.ts";
import { parseReceipt } from "../../src/receipts/receipt.ts";
import { predates } from "../../src/receipts/receipt_check.ts";
import { BLOCK_NUMBER } from "../../tools/receipt_vectors/draft.ts";
import { vectorsFile } from "../../tools/receipt_vectors/vectors_file.ts";

const vectors = JSON.parse(vectorsText);
const peersFile = (name: string) => utf8(JSON.stringify(vectors.peers[name].file));

const MESSAGES: Record<string, RegExp> = {
  json: /not JSON|repeats a field/,
  form: /^receipt[. ]|has no version|has version 3|past the batch's end|at least one message/,
  network: /not of the network/,
  handovers: /^block \d |ascending epochs|seal of epoch/,
  signatures: new RegExp(`^block ${BLOCK_NUMBER} `),
  path: /is not in the signed block/,
  entry: /epoch or level|times are not|not in the signed batch|message is not/,
};

Deno.test("the file of vectors is what its tool writes", () => {
  assert.ok(vectorsText === vectorsFile(), 'run "deno task record:vectors"');
});

Deno.test("every valid vector proves the entry that it states", () => {
  assert.ok(vectors.valid.length > 50);
  for (const { name, peers, receipt, predatesPeersFile } of vectors.valid) {
    const { version: _, proof: __, ...stated } = JSON.parse(receipt.trim());
    const { data, ...entry } = verifyReceipt(receipt, peersFile(peers));
    const expected = Object.fromEntries(Object.entries(stated).filter(([, v]) => v !== null));
    assert.deepEqual({ ...entry, data: data.toBase64() }, expected, name);
    const early = predates(parseReceipt(receipt).proof, rosterOf(peersFile(peers)));
    assert.equal(early, predatesPeersFile, name);
  }
});

Deno.test("every invalid vector is refused at the step that it names", () => {
  const steps = new Set();
  for (const { name, step, peers, receipt } of vectors.invalid) {
    const refusal = { code: "invalid", message: MESSAGES[step] };
    assert.throws(() => verifyReceipt(receipt, peersFile(peers)), refusal, name);
    steps.add(step);
  }
  assert.deepEqual([...steps], Object.keys(MESSAGES));
});
