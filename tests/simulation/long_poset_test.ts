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
  pass(run);
  const { poset } = run.world.machines[1]!.engine.view;
  assertEachOnce(run, acknowledged);
  assert.ok(Math.min(...poset.heights()) > DEPTH);
  // One timing unit orders all that the member proposed while it was mute.
  assert.deepEqual(run.log.blocks.slice(0, 2).map(({ placements }) => placements.length), [1, 11]);
});
