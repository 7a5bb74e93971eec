import assert from "node:assert/strict";
import type { Context } from "../../../src/engine/context.ts";
import { Effects } from "../../../src/engine/effects.ts";
import { PeerRecords } from "../../../src/engine/peer_record.ts";
import { Patience } from "../../../src/engine/sync/patience.ts";
import { DEFAULT_TUNING } from "../../../src/engine/tuning.ts";
import { range } from "../../../src/simulation/plan.ts";
import { Prng } from "../../../src/simulation/prng.ts";

const BYTES = 100_000;
/** The peer's own link needs 100 ms for the request. */
const LIMIT_MS = 3 * 100 + 100;
const TICK_MS = 10;

function waitingPeer() {
  const records = new PeerRecords();
  records.of("peer").noteTransfer(BYTES, 0, 100);
  const context = {
    now: 0,
    records,
    wires: new Map(),
    tuning: DEFAULT_TUNING,
    out: new Effects(),
  } as Context;
  const patience = new Patience(context);
  /** For how much of this time the peer is held back by the keys that are sending at each tick. */
  const heldMs = (ms: number, senders: () => string[]) => {
    let held = 0;
    for (const end = context.now + ms; context.now < end; context.now += TICK_MS) {
      patience.endWaits();
      if (patience.holdsBack("peer", BYTES, senders(), false)) held += TICK_MS;
    }
    return held;
  };
  return { patience, heldMs };
}

Deno.test("a key is waited for as long as it keeps a third of the waiting peer's pace", () => {
  const [fast, slow] = [300, 600].map((pageMs) => {
    const { patience, heldMs } = waitingPeer();
    const held = range(50).map(() => {
      const ms = heldMs(pageMs, () => ["key"]);
      patience.noteDelivery("key", () => BYTES);
      patience.settle("key");
      return ms;
    });
    return held.at(-1)!;
  });
  assert.equal(fast, 300);
  assert.ok(slow! >= 300 && slow! <= 330, `${slow}`);
});

Deno.test("keys that bring nothing get one wait each, and a twelfth of the time together", () => {
  for (const count of [1, 2, 10, 127]) {
    const random = new Prng(count);
    const keys = range(count).map(String);
    const { heldMs } = waitingPeer();
    const first = keys.map((key) => heldMs(2 * LIMIT_MS, () => [key]));
    assert.ok(first.every((ms) => ms >= LIMIT_MS && ms <= LIMIT_MS + 2 * TICK_MS), `${first}`);
    const ms = 600_000;
    const later = heldMs(ms, () => [random.pick(keys)]);
    // Each key has been forgiven some of its first wait while the others had theirs.
    assert.ok(later > 0 && later <= (ms + count * 2 * LIMIT_MS) / 12, `${count}: ${later}`);
  }
});
