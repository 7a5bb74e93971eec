import assert from "node:assert/strict";
import { MiB, utf8 } from "../../src/base/bytes.ts";
import { textLines } from "../../src/commands/text_lines.ts";
import { savedForms } from "../support/saved_text.ts";

async function* pieces(bytes: Uint8Array, size: number) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

async function linesOf(bytes: Uint8Array, size = 65_536, encoding?: string) {
  return (await Array.fromAsync(textLines(pieces(bytes, size), encoding))).flat();
}

Deno.test("lines and their numbers depend on neither the editor nor the size of reads", async () => {
  // U+010A and U+0D0A hold the bytes of LF and CR in UTF-16.
  const lines = ["one ", "", "Zoë \u010a\u0d0a 😀", "", "", "\ufffd\tlast"];
  for (const [form, bytes] of Object.entries(savedForms(`${lines.join("\n")}\n`))) {
    for (const size of [1, 2, 3, 7, 1000]) {
      const found = (await linesOf(bytes, size)).map((line) => [line.number, line.text()]);
      assert.deepEqual(found, lines.map((line, i) => [i + 1, line]), `${form} by ${size}`);
    }
  }
});

Deno.test("a line is given as soon as it has ended", async () => {
  for (const first of ["a\n", "a\r\n", "abcd\r"]) {
    const lines = textLines(
      async function* () {
        yield utf8(first);
        assert.fail("it waited for more");
      }(),
      undefined,
    );
    assert.deepEqual((await lines.next()).value!.map((line) => line.text()), [first.trim()]);
  }
});

Deno.test("what is no text is refused by its line, and no encoding is guessed", async () => {
  const latin = Uint8Array.of(0x6f, 0x6b, 0x0a, 0x5a, 0x6f, 0xeb, 0x0a);
  const [good, bad] = await linesOf(latin);
  assert.equal(good!.text(), "ok");
  assert.throws(bad!.text, /line 2 is not text in UTF-8.*--encoding/);
  assert.equal((await linesOf(latin, 3, "windows-1252"))[1]!.text(), "Zoë");
  assert.throws((await linesOf(utf8("a\0name\0")))[0]!.text, /line 1 is not text/);
  await assert.rejects(linesOf(Uint8Array.of(0xff, 0xfe, 0, 0, 0x61, 0, 0, 0)), /UTF-32/);
});

Deno.test("an endless line is refused before it ends, and the lines after it keep their numbers", async () => {
  const [, long, after, ...more] = await linesOf(utf8(`a\n${"x".repeat(6 * MiB)}\r\nb`), MiB);
  assert.throws(long!.text, /line 2 exceeds/);
  assert.deepEqual([after!.number, after!.text(), more], [3, "b", []]);
});
