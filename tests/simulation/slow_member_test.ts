import assert from "node:assert/strict";
import { calmPlan } from "../../src/simulation/plan.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { assertEachOnce, pass, steadyLoad } from "../support/simulation.ts";

for (const members of [4, 7]) {
  Deno.test(`F14: batches whose units miss an epoch's end are ordered once (N = ${members})`, () => {
    using run = new Simulation(calmPlan(members, {
      // With a window of one entry, the log would not hide a second proposal.
      settings: { epochUnits: members, duplicateWindow: 1 },
      faults: [{ type: "mute", nodes: [0], at: 8, for: 60 }],
      duration: 80,
      batches: 0,
      delayMs: 50,
    }));
    const acknowledged = steadyLoad(run, [0, 1]);
    pass(run);
    assertEachOnce(run, acknowledged);
    const nonces = run.views.unions.flatMap(({ poset }) => poset.units)
      .flatMap(({ header }) => header.batches.map(({ nonce }) => nonce));
    assert.ok(new Set(nonces).size < nonces.length, "some batch was proposed in two epochs");
  });
}
