import assert from "node:assert/strict";
import { BREACHES } from "../../src/simulation/adversary/rule_breaker.ts";
import { calmPlan, range } from "../../src/simulation/plan.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { pass, traitors } from "../support/simulation.ts";

Deno.test("no member takes in a unit that breaks a validity rule", () => {
  const tried = range(6).flatMap((seed) => {
    const cabal = traitors(7, ["rule-breaking", "equivocating"], 40);
    using run = new Simulation(calmPlan(7, { seed, traitors: cabal, duration: 25, delayMs: 50 }));
    pass(run);
    return [...run.views.forbidden.values()];
  });
  assert.deepEqual(new Set(tried), new Set(Object.keys(BREACHES)));
});
