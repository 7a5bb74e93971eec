import assert from "node:assert/strict";
import { faultyOf } from "../../src/crypto/committee.ts";
import { calmPlan, range } from "../../src/simulation/plan.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { assertEachOnce, outage, pass, steadyLoad } from "../support/simulation.ts";

for (const members of [2, 4, 7]) {
  Deno.test(`F13: over f members stop for ten minutes, and ordering resumes (N = ${members})`, () => {
    const faults = range(faultyOf(members) + 1).map((node) => outage(node, 20, 6000));
    using run = new Simulation(
      calmPlan(members, { faults, delayMs: 100, duration: 6030, batches: 0 }),
    );
    const acknowledged = steadyLoad(run, [members - 1], 300);
    const lengths: number[] = [];
    for (const time of [40, 6000]) run.world.at(time, () => lengths.push(run.log.length));
    pass(run);
    assert.deepEqual(lengths, [1, 1]);
    assertEachOnce(run, acknowledged);
  });
}
