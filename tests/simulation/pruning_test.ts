import assert from "node:assert/strict";
import { submit } from "../../src/simulation/clients.ts";
import { calmPlan } from "../../src/simulation/plan.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { assertEachOnce, outage, pass, steadyLoad } from "../support/simulation.ts";

for (const members of [4, 5]) {
  Deno.test(`a member joins past pruned history and leaves out the same duplicates (N = ${members})`, () => {
    using run = new Simulation(calmPlan(members, {
      settings: { epochUnits: members, duplicateWindow: 30 },
      retainBytes: [1],
      faults: [outage(0, 1, 180)],
      duration: 220,
      batches: 0,
      jitter: 0,
    }));
    const { world } = run;
    const acknowledged = steadyLoad(run, [1, 2, 3]);
    const retried = world.pack([Uint8Array.of(7)], false);
    world.at(150, () => submit(world.machines[1]!, retried));
    // The retry is accepted before the member has caught up, so it has to find the first place itself.
    world.at(181.1, () => assert.ok(submit(world.machines[0]!, retried)));
    assert.ok(pass(run).reached.joinPastPruning > 0);
    assertEachOnce(run, acknowledged);
    assert.ok(world.machines[0]!.store.firstPlacement > 0);
  });
}
