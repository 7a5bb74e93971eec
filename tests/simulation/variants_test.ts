import assert from "node:assert/strict";
import { calmPlan } from "../../src/simulation/plan.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { pass, traitors } from "../support/simulation.ts";

for (const members of [4, 7]) {
  Deno.test(`F10: 10,000 variants of a unit leave a few units and evidence (N = ${members})`, () => {
    const forkers = traitors(members, ["variants", "sponsoring"], 10_000);
    using run = new Simulation(calmPlan(members, { traitors: forkers, batches: 20 }));
    const { entries } = pass(run);
    assert.ok(run.world.bodies.size > 10_000 && entries < 100);
    const forker = run.world.machines[members - 1]!.key;
    for (const { store, engine: { view } } of run.world.honest) {
      assert.deepEqual(store.evidence().map(({ creator }) => creator), [forker]);
      const creator = view.committee.indexOf(forker);
      assert.ok(view.poset.units.filter((unit) => unit.creator === creator).length < 8 + members);
    }
  });
}
