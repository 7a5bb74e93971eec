import assert from "node:assert/strict";
import { calmPlan } from "../../src/simulation/plan.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { pass, traitors } from "../support/simulation.ts";

const heldUnits = 256;

for (const members of [4, 7]) {
  Deno.test(`F9: far-future and parentless units fill only their sender's pool (N = ${members})`, () => {
    const flood = traitors(members, ["dangling"], 2 * heldUnits);
    using run = new Simulation(
      calmPlan(members, { traitors: flood, duration: 30, tuning: { heldUnits } }),
    );
    pass(run);
    assert.equal(run.conduct.mostHeld, heldUnits);
    for (const { engine } of run.world.honest) {
      assert.ok(engine.view.poset.units.every(({ height }) => height < 1000));
    }
  });
}
