import assert from "node:assert/strict";
import { MiB } from "../../../src/base/bytes.ts";
import type { Message } from "../../../src/engine/messages.ts";
import { MUTE, Scenario } from "../../support/scenario.ts";
import { traitors } from "../../support/simulation.ts";

for (const size of [0, MiB / 16]) {
  Deno.test(`peers that reconnect when asked do not take the others' turns (${size} bytes)`, () => {
    using run = new Scenario(7, [], { delayMs: 1, traitors: traitors(7, ["reconnecting"]) });
    let breaks = 0;
    const close = run.world.links.close.bind(run.world.links);
    run.world.links.close = (...args) => (breaks++, close(...args));
    for (let i = 1; i <= 10; i++) {
      run.post(2, size);
      run.post(5, size);
      run.pass(1000);
      assert.equal(run.machine(2).engine.outbox.size, 0);
    }
    assert.ok(breaks > 10);
  });
}

for (const holdsTurn of [false, true]) {
  Deno.test(`a large unit that is shown to one member is not waited for (${holdsTurn ? "turn" : "push"})`, () => {
    using run = new Scenario(4, [3]);
    const [favourite, traitor] = [run.machine(0).key, run.machine(3)];
    const heights = [0, 0, 0, 0].fill(holdsTurn ? 1e6 : 0);
    const next = { creator: 0, height: 999_999, size: 16 * MiB };
    run.pass(500);
    let asked = 0;
    traitor.conduct = {
      hear(peer, message): Message | undefined {
        if (peer === favourite || message.type !== "getUnits") return message;
        if (message.limit! > MiB) asked++;
        else {traitor.send(peer, {
            type: "units",
            epoch: 0,
            parcels: [],
            more: true,
            heights,
            next,
          });}
      },
      say: (peer, message) =>
        peer === favourite
          ? message
          : message.type === "status"
          ? { ...message, heights }
          : undefined,
    };
    run.pass(3000);
    for (let round = 0; round < 3; round++) {
      run.post(3, 5000);
      run.pass(200);
      run.postLarge(3, 2);
      run.pass(30);
      run.post(1);
      assert.ok(run.pass(1000, () => run.machine(1).engine.outbox.size === 0));
    }
    assert.ok(!holdsTurn || asked > 0);
  });
}

const LATE_PUSHES = {
  "after one small reply has given a false rate": { first: 4200, size: 40_000, asReply: false },
  "at a sixth of the link": { first: 0, size: 200_000, asReply: false },
  "as replies that nobody asked for": { first: 0, size: 200_000, asReply: true },
};

for (const [name, { first, size, asReply }] of Object.entries(LATE_PUSHES)) {
  Deno.test(`pushes that come later and later are not waited for: ${name}`, () => {
    using run = new Scenario(4, [3], { rules: 2, jitter: 0, bandwidth: new Array(4).fill(12_500) });
    const [victim, traitor] = [run.machine(0), run.machine(3)];
    const { agenda, honest } = run.world;
    traitor.conduct = MUTE;
    run.pass(3000);
    run.climb(0, 8);
    const silentMs = run.latency(0, 10);
    let top = run.sign(3, []);
    for (const machine of honest) {
      const status = traitor.engine.epoch.statusFor(machine.key);
      traitor.send(machine.key, { ...status, heights: [0, 0, 0, 0], yours: undefined });
      run.push(3, machine, [top]);
    }
    const showOthers = (bytes: number) => {
      const { poset, self } = victim.engine.view;
      const old = poset.primesAt(poset.level - 4).filter(({ creator }) => creator === self);
      const { batch } = run.world.pack([new Uint8Array(bytes).fill(top.height)], false);
      top = run.sign(3, [top, ...old], { batches: [batch] });
      for (const node of [1, 2]) run.push(3, run.machine(node), [top]);
      return top;
    };
    if (first > 0) showOthers(first);
    run.pass(1000);
    run.latency(1, 2);
    const next = (lateMs: number) => {
      const unit = showOthers(size);
      const push = { type: "push", epoch: 0, parcels: run.parcels([unit]) } as const;
      const reply = {
        ...push,
        type: "units",
        more: false,
        next: undefined,
        heights: [0, 0, 0, 0],
      } as const;
      agenda.after(lateMs, () => traitor.send(victim.key, asReply ? reply : push));
      agenda.after(100, () => next(Math.min(500, lateMs + 20)));
    };
    next(0);
    for (const end = run.now + 8000; run.now < end;) run.latency(0, 1);
    const ms = run.latency(0, 20);
    assert.ok(ms < 3 * silentMs, `${ms} ms against ${silentMs}`);
  });
}
