import assert from "node:assert/strict";
import { calmPlan, type Fault, range } from "../../src/simulation/plan.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { assertEachOnce, pass, steadyLoad } from "../support/simulation.ts";

for (const [members, syncTime] of [[1, 0], [1, 0.5], [4, 0], [4, 0.5], [7, 0]] as const) {
  Deno.test(`F6: power fails everywhere, and all that was acknowledged survives (N = ${members}, syncs take ${syncTime})`, () => {
    // Each blackout strikes each member at another point of a flush.
    const faults = range(5).flatMap((i) =>
      range(members).map((node): Fault => (
        { type: "crash", node, at: 6 + 10 * i, fuse: (3 * i + node) % (members + 4), for: 3 }
      ))
    );
    const settings = { epochUnits: 4 * members };
    using run = new Simulation(
      calmPlan(members, { faults, settings, syncTime, duration: 60, batches: 0 }),
    );
    const acknowledged = steadyLoad(run, range(members), 1);
    assert.ok(pass(run).reached.crash >= 3 * members);
    assertEachOnce(run, acknowledged);
  });
}
