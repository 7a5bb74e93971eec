import assert from "node:assert/strict";
import { LogWriter, MAX_QUEUED_LOG_BYTES } from "../../src/commands/log_writer.ts";

/** Takes at most 700 bytes at once, after `before`. */
function slowReader(before: () => unknown) {
  const reader = { text: "", reports: [] as number[] };
  const writer = new LogWriter({
    async write(bytes) {
      await before();
      reader.text += new TextDecoder().decode(bytes.subarray(0, 700));
      return Math.min(bytes.length, 700);
    },
  }, (lines) => reader.reports.push(lines));
  return { reader, writer };
}

Deno.test("a stalled reader gets the oldest lines whole, and the number of the rest", async () => {
  const back = Promise.withResolvers<void>();
  const { reader, writer } = slowReader(() => back.promise);
  const lines = Array.from({ length: 1500 }, (_, i) => String(i).padEnd(1023));
  for (const line of lines) writer.write(line);
  const kept = MAX_QUEUED_LOG_BYTES / 1024;
  assert.equal(writer.dropped, lines.length - kept);
  back.resolve();
  await writer.drain();
  assert.equal(reader.text, `${lines.slice(0, kept).join("\n")}\n`);
  assert.deepEqual(reader.reports, [lines.length - kept]);
});

Deno.test("a line is lost to a failed write, but not to one that would block", async () => {
  const errors = [new Deno.errors.BrokenPipe(), new Deno.errors.WouldBlock()];
  const { reader, writer } = slowReader(() => errors.length > 0 && Promise.reject(errors.shift()));
  writer.write("lost");
  writer.write("kept");
  while (reader.reports.length === 0) await writer.drain();
  assert.deepEqual(reader, { text: "kept\n", reports: [1] });
});
