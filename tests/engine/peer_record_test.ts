import assert from "node:assert/strict";
import { PeerRecord } from "../../src/engine/peer_record.ts";

/** How many waits of this length and yield, one after another, are granted before the first refusal. */
function waitsGranted(ms: number, bytes: number) {
  const record = new PeerRecord();
  let waits = 0;
  for (; waits < 100 && record.isWaitedFor(waits * ms); waits++) {
    record.noteWait({ since: waits * ms, rate: 1000, roundTrip: 20 }, bytes, (waits + 1) * ms);
  }
  return waits;
}

Deno.test("a key is waited for while it is about as fast as the peer that waits", () => {
  assert.equal(waitsGranted(2000, 1_000_000), 100);
  assert.equal(waitsGranted(3900, 1_000_000), 1, "just in time");
  assert.equal(waitsGranted(110, 0), 8, "short turns that bring nothing");
});
