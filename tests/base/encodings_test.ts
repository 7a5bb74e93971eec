import assert from "node:assert/strict";
import * as fc from "fast-check";
import { fromCanonicalBase64 } from "../../src/base/bytes.ts";
import { portableFromBase64, portableFromHex, portableToHex } from "../../src/base/encodings.ts";

const check = <T>(property: fc.Property<[T]>) => fc.assert(property, { seed: 1, numRuns: 2000 });
const textOf = (characters: string) =>
  fc.string({ unit: fc.constantFrom(...characters), maxLength: 8 });

function outcome(read: () => Uint8Array) {
  try {
    return read();
  } catch (error) {
    return (error as Error).name;
  }
}

Deno.test("hex and base64 in JavaScript give the runtime's bytes", () => {
  check(fc.property(fc.uint8Array(), (bytes) => {
    assert.equal(portableToHex(bytes), bytes.toHex());
    assert.deepEqual(portableFromHex(bytes.toHex()), bytes);
    assert.deepEqual(portableFromBase64(bytes.toBase64()), bytes);
  }));
});

Deno.test("they refuse just what the runtime refuses", () => {
  check(fc.property(textOf("09afAF09afAFg -\n"), (text) => {
    assert.deepEqual(outcome(() => portableFromHex(text)), outcome(() => Uint8Array.fromHex(text)));
  }));
  check(fc.property(textOf("AQgwAQgwB+/===-\n é"), (text) => {
    assert.deepEqual(portableFromBase64(text), fromCanonicalBase64(text));
  }));
});
