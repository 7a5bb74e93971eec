import assert from "node:assert/strict";
import { calmPlan } from "../../src/simulation/plan.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { assertEachOnce, pass, steadyLoad } from "../support/simulation.ts";

/** More than the frames that fit on the runtime's stack. */
const DEPTH = 12_000;

Deno.test("F21: a chain of 12,000 units that nobody has ordered overflows no stack", () => {
  // At a delay of a second, even an idle member creates a unit in each.
  using run = new Simulation(calmPlan(4, {
    settings: { epochUnits: 1_000_000 },
    faults: [{ type: "mute", nodes: [0], at: 5, for: DEPTH + 50 }],
    duration: DEPTH + 60,
    delayMs: 1000,
    jitter: 0,
    grain: 1,
    batches: 0,
  }));
  const acknowledged = steadyLoad(run, [0], 1000);
  const { poset } = (pass(run), run.world.machines[1]!.engine.view);
  assertEachOnce(run, acknowledged);
  assert.ok(Math.min(...poset.heights()) > DEPTH);
  assert.equal(run.log.blocks[1]!.placements.length, 12);
});
