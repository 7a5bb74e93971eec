import assert from "node:assert/strict";
import { calmPlan, type Fault, range } from "../../src/simulation/plan.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { assertEachOnce, pass, steadyLoad } from "../support/simulation.ts";

const HOUR = 3_600_000;

function runWith(members: number, faults: Fault[]) {
  using run = new Simulation(calmPlan(members, { faults, batches: 0, duration: 50 }));
  const acknowledged = steadyLoad(run, range(members));
  const outcome = pass(run);
  assertEachOnce(run, acknowledged);
  return outcome;
}

for (const members of [1, 4, 7]) {
  Deno.test(`F20: clocks hours apart, or stepping back, do not hold up the log (N = ${members})`, () => {
    const faults = range(members).flatMap((node): Fault[] => [
      { type: "clock", node, at: 0, stepMs: (node - 2) * HOUR },
      { type: "clock", node, at: 10 + 3 * node, stepMs: -HOUR },
      { type: "clock", node, at: 35 + node, stepMs: node % 2 === 0 ? HOUR : -HOUR },
    ]);
    const [sound, skewed] = [runWith(members, []), runWith(members, faults)];
    assert.equal(skewed.entries, sound.entries);
    assert.ok(skewed.virtualMs < 1.2 * sound.virtualMs);
  });
}
