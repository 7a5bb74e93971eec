import assert from "node:assert/strict";
import { AlephError } from "../../src/base/errors.ts";
import { Prng } from "../../src/simulation/prng.ts";
import { fuzz, MAX_ALLOCATION_BYTES } from "../../tools/fuzz/harness.ts";
import { TARGETS } from "../../tools/fuzz/targets.ts";

for (const [parser, make] of Object.entries(TARGETS)) {
  Deno.test(`fuzzing the ${parser} parser finds no crash, hang or outsized allocation`, async () => {
    const { accepted, refused, failure } = fuzz(await make(new Prng(1)), 2000);
    assert.equal(failure, undefined);
    assert.ok(accepted > 0 && refused > 0, `${accepted} accepted and ${refused} refused`);
  });
}

/** A parser that misbehaves on inputs that start with 7, and refuses the others. */
function failureOf(misbehave: () => unknown, hangMs?: number) {
  let count = 0;
  const parse = (input: Uint8Array) => {
    if (input[0] === 7) misbehave();
    throw new AlephError("invalid", "refused");
  };
  return fuzz({ next: () => Uint8Array.of(count++), parse }, 2000, hangMs).failure;
}

Deno.test("the fuzzer reports a foreign exception with its input", () => {
  assert.equal(failureOf(() => {}), undefined);
  const failure = failureOf(() => new DataView(new ArrayBuffer(1)).getUint32(0));
  assert.deepEqual([failure?.kind, failure?.input], ["crash", "Bw=="]);
});

Deno.test("the fuzzer stops an endless loop", () => {
  const loop = () => {
    for (;;);
  };
  assert.equal(failureOf(loop, 200)?.kind, "hang");
});

Deno.test("the fuzzer notices a large buffer or array that a parser makes and drops", () => {
  assert.equal(failureOf(() => new Uint8Array(2 * MAX_ALLOCATION_BYTES))?.kind, "allocation");
  assert.equal(failureOf(() => new Array(MAX_ALLOCATION_BYTES).fill(0.5))?.kind, "allocation");
});
