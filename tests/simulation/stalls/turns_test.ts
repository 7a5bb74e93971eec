import assert from "node:assert/strict";
import { MiB } from "../../../src/base/bytes.ts";
import type { Message } from "../../../src/engine/messages.ts";
import { Scenario } from "../../support/scenario.ts";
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
