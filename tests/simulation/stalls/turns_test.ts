import assert from "node:assert/strict";
import { MiB } from "../../../src/base/bytes.ts";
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
