import assert from "node:assert/strict";
import { calmPlan, type Plan, range } from "../../src/simulation/plan.ts";
import { randomPlan } from "../../src/simulation/random_plan.ts";
import { simulate } from "../../src/simulation/simulation.ts";
import failedPlans from "./failed_plans.json" with { type: "json" };

Deno.test("the quick set of seeds passes, and reaches the hard cases", () => {
  const outcomes = range(120).map((i) => simulate(randomPlan(i + 1)));
  outcomes.forEach(({ failure }, i) =>
    assert.equal(failure, undefined, `seed ${i + 1}: ${failure?.message}`)
  );
  for (
    const name of [
      "coinToss",
      "fork",
      "epochChange",
      "crash",
      "lostDisk",
      "barrierWhileBehind",
    ] as const
  ) {
    assert.ok(outcomes.some(({ reached }) => reached[name] > 0), name);
  }
});

Deno.test("every committee size from 1 to 13 passes a seed", () => {
  for (const i of range(13)) assert.equal(simulate(randomPlan(1, i + 1)).failure, undefined);
});

Deno.test("a cone's limit stays low only where no honest unit can be a sponsor", () => {
  const low = range(3000).map((i) => randomPlan(i + 1))
    .filter(({ tuning }) => tuning.stagedGrowthMs === 60_000);
  const conducts = new Set(low.flatMap(({ traitors }) => traitors.map(({ conduct }) => conduct)));
  assert.deepEqual([...conducts], ["dangling"]);
});

// Whole plans, from "aleph simulate --seed S --plan", so that a change to the generator keeps them.
for (const { about, plan } of failedPlans) {
  Deno.test(`seed ${plan.seed}, which once failed: ${about}`, () => {
    assert.equal(simulate(calmPlan(plan.members, plan as Partial<Plan>)).failure, undefined);
  });
}
