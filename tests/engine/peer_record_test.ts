import assert from "node:assert/strict";
import { KiB } from "../../src/base/bytes.ts";
import { PeerRecord } from "../../src/engine/peer_record.ts";

Deno.test("replies that one outage has delayed do not put off the next measurement", () => {
  const record = new PeerRecord();
  record.noteTransfer(32 * KiB, 0, 5000);
  record.noteTransfer(32 * KiB, 10, 5010);
  assert.equal(record.probeIntervalMs, 3000);
});

Deno.test("a link that stays slow is measured ever less often, until padding takes a sixteenth", () => {
  const record = new PeerRecord();
  const intervals = [0, 1, 2, 3, 4, 5].map((i) => {
    record.noteTransfer(32 * KiB, i * 10_000, i * 10_000 + 2048);
    return record.probeIntervalMs;
  });
  assert.deepEqual(intervals, [3000, 6000, 12_000, 24_000, 16 * 2048, 16 * 2048]);
  record.noteTransfer(32 * KiB, 60_000, 120_000);
  assert.equal(record.probeIntervalMs, 3000);
});

Deno.test("a late small reply does not price a large one, even after large ones came", () => {
  const record = new PeerRecord();
  record.noteTransfer(4096 * KiB, 0, 4096);
  record.noteTransfer(32 * KiB, 5000, 15_000);
  assert.ok(record.rate < 4);
  assert.equal(record.cappedAllowanceMs(4096 * KiB, 3), 32_768);
});
