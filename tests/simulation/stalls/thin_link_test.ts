import assert from "node:assert/strict";
import { KiB, MiB } from "../../../src/base/bytes.ts";
import { Scenario } from "../../support/scenario.ts";

const BYTES_PER_MS = 500;

for (const epochUnits of [32_768, 400]) {
  for (const size of [8 * KiB, 256 * KiB]) {
    Deno.test(`F35: under half its link's load a member gets each byte about once (${epochUnits} units an epoch, ${size} bytes)`, () => {
      // The pools fill up, so that pushes have to be paused.
      const tuning = { heldBytes: 4 * MiB };
      using run = new Scenario(4, [], {
        settings: { epochUnits },
        bandwidth: [BYTES_PER_MS],
        tuning,
      });
      const late = run.machine(0);
      run.pass(200);
      late.crash();
      let [count, small] = [0, 0];
      const post = () => run.post(1 + count++ % 3, size);
      while (count * size < 3 * MiB) {
        for (let i = 0; i < 3; i++) post();
        run.pass(size / KiB / 4);
      }
      while (epochUnits === 400 && run.machine(1).engine.view.epoch === 0) {
        run.post(1);
        small++;
        run.pass(50);
      }
      run.pass(200);
      late.start();
      const deadline = run.now + 5 * count * size / BYTES_PER_MS;
      while (late.engine.tip.length < count + small - 8) {
        assert.ok(run.now < deadline, `it has ${late.engine.tip.length} of ${count} messages`);
        post();
        run.pass(2 * size / BYTES_PER_MS);
      }
      assert.ok(run.pass(10_000, () => late.engine.tip.length === count + small));
      const ratio = late.member.totals.bytesReceived / (count * size);
      assert.ok(ratio <= 1.3, `${ratio} times the messages' bytes`);
      assert.equal(late.engine.view.epoch > 0, epochUnits === 400);
    });
  }
}

Deno.test("F35: a batch that takes half a minute on the link is fetched once", () => {
  using run = new Scenario(4, [], { bandwidth: [250] });
  const late = run.machine(0);
  run.pass(200);
  late.crash();
  run.postLarge(1, 8);
  run.pass(200);
  late.start();
  assert.ok(run.pass(60_000, () => late.engine.tip.length === 8));
  run.pass(40_000);
  assert.ok(late.member.totals.bytesReceived < 1.3 * 8 * MiB);
});

Deno.test("F35: six peers take turns at large batches, and none is fetched twice", () => {
  using run = new Scenario(7, [], { bandwidth: [500] });
  const late = run.machine(0);
  run.pass(200);
  late.crash();
  for (let i = 1; i <= 4; i++) {
    run.postLarge(i, 2);
    run.pass(100);
  }
  late.start();
  assert.ok(run.pass(60_000, () => late.engine.tip.length === 8));
  run.pass(20_000);
  assert.ok(late.member.totals.bytesReceived < 1.15 * 8 * MiB);
});
