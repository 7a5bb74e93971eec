import assert from "node:assert/strict";
import { KiB, MiB, totalLength } from "../../../src/base/bytes.ts";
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

for (const [waits, outageMs] of [[1, 45_000], [0.01, 0]] as const) {
  Deno.test(`a late page is not asked for again (timers × ${waits}, an outage of ${outageMs} ms)`, () => {
    using run = new Scenario(4, [], { bandwidth: [100], tuning: { waits } });
    const late = run.machine(0);
    run.pass(200);
    late.crash();
    for (let i = 0; i < 96; i++) {
      run.post(1 + i % 3, 8 * KiB);
      run.pass(10);
    }
    const asked = new Set();
    let repeats = 0;
    late.conduct = {
      say(peer, message) {
        if (message.type !== "getUnits") return message;
        if (asked.has(peer)) repeats++;
        asked.add(peer);
        return message;
      },
      hear(peer, message) {
        if (message.type === "units") asked.delete(peer);
        return message;
      },
    };
    late.start();
    run.pass(2000);
    for (const node of [1, 2, 3]) {
      run.machine(node).ends.get(late.key)!.route.stalledUntil = run.now + outageMs;
    }
    assert.ok(run.pass(outageMs + 60_000, () => late.engine.tip.length === 96));
    assert.equal(repeats, 0);
  });
}

Deno.test("a request that a peer has ignored is repeated", () => {
  using run = new Scenario(4, []);
  const late = run.machine(0);
  run.pass(200);
  late.crash();
  run.post(1);
  run.pass(1000);
  const until = run.now + 1000;
  late.conduct = {
    say: (_, message) => message.type === "getUnits" && run.now < until ? undefined : message,
  };
  late.start();
  assert.ok(!run.pass(5000, () => late.engine.tip.length === 1));
  assert.ok(run.pass(10_000, () => late.engine.tip.length === 1));
});

Deno.test("a former member has one page of its batches on the way to each peer", () => {
  using run = new Scenario(5, [], {
    changes: [{ at: 5, nodes: [1, 2, 3, 4] }],
    faults: [{ type: "mute", nodes: [0], at: 3, for: 60 }],
    bandwidth: [0, 100, 100, 100, 100],
  });
  const [leaver, member] = [run.machine(0), run.machine(1)];
  run.pass(4 * run.world.plan.delayMs);
  let [underWay, most] = [0, 0];
  leaver.conduct = {
    say(peer, message) {
      if (message.type === "handoff" && peer === member.key) most = Math.max(most, ++underWay);
      return message;
    },
  };
  member.conduct = {
    hear(_, message) {
      if (message.type === "handoff") underWay--;
      return message;
    },
  };
  run.postLarge(0, 1);
  assert.ok(run.pass(120_000, () => leaver.engine.outbox.size === 0));
  assert.equal(most, 1);
});

Deno.test("pushes that queued up while a member caught up do not come twice for long", () => {
  const [rate, size] = [250, 50_000];
  using run = new Scenario(4, [], { rules: 2, jitter: 0.3, bandwidth: [rate] });
  const late = run.machine(0);
  run.pass(3000);
  late.crash();
  let count = 0;
  const load = () => {
    run.post(1, size);
    count++;
    run.pass(size / (0.49 * rate));
  };
  while (run.now < 33_000) load();
  late.start();
  while (late.engine.tip.length < count - 1) {
    assert.ok(run.now < 110_000, `it has ${late.engine.tip.length} of ${count} messages`);
    load();
  }
  const ratio = late.member.totals.bytesReceived / (count * size);
  assert.ok(ratio <= 1.3, `${ratio} times the messages' bytes`);
});

Deno.test("a link of 6 KB/s is not filled with padding", () => {
  using run = new Scenario(4, [], { bandwidth: [6], settings: { epochUnits: 400 } });
  const late = run.machine(0);
  run.pass(2000);
  late.crash();
  while (run.machine(1).engine.view.epoch === 0) {
    run.post(1, 8000);
    run.pass(40);
  }
  let padding = 0;
  late.conduct = {
    hear(_, message) {
      if (message.type === "padding") padding += totalLength(message.padding);
      return message;
    },
  };
  late.start();
  assert.ok(run.pass(900_000, () => late.engine.view.epoch === 1));
  const share = padding / (late.engine.tip.length * 8000);
  assert.ok(share < 0.2, `${share}`);
});
