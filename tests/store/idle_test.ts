import assert from "node:assert/strict";
import { KiB, utf8 } from "../../src/base/bytes.ts";
import { Members } from "../support/members.ts";

const EPOCH_UNITS = 128;
const SECONDS = 240;

Deno.test("F8: without traffic the store and the poset stay flat, and one message wakes them", () => {
  using net = new Members(4, { epochUnits: EPOCH_UNITS });
  const { engine, totals } = net.members[0]!;
  const idle = () => {
    let bytes = 0;
    for (let second = 0; second < SECONDS; second++) {
      net.run(1000);
      bytes = Math.max(bytes, net.databaseBytes);
      assert.ok(engine.view.poset.units.length < 2 * EPOCH_UNITS);
    }
    const { flushes } = net;
    return { bytes, flushes, epoch: engine.view.epoch, ...engine.totals, ...totals };
  };
  const [early, late] = [idle(), idle()];
  const epochs = late.epoch - early.epoch;
  assert.ok(epochs >= 5);
  // An epoch leaves its final block and its seal, and nothing else.
  assert.ok(late.bytes - early.bytes <= epochs * KiB + 8 * KiB, `${early.bytes}, ${late.bytes}`);
  const closing = 40 * epochs;
  assert.ok(late.unitsCreated - early.unitsCreated <= SECONDS + closing);
  assert.ok(late.syncs - early.syncs <= 2 * SECONDS + closing);
  assert.ok(late.flushes - early.flushes <= 4 * (5 * SECONDS + closing));

  net.submit(utf8("wake up"));
  net.run(200);
  for (let i = 0; i < 4; i++) assert.deepEqual(net.read(0, i), [utf8("wake up")]);
});
