import assert from "node:assert/strict";
import { calmPlan } from "../../src/simulation/plan.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { pass, traitors } from "../support/simulation.ts";

for (const [members, realCryptography] of [[4, true], [4, false], [7, false]] as const) {
  const coins = realCryptography ? "real" : "stand-in";
  Deno.test(`a scheduler forces ${coins} coin tosses, on which all agree (N = ${members})`, () => {
    const forgers = traitors(members, ["forged-shares"]);
    const plan = { steered: true, realCryptography, traitors: forgers, duration: 40, batches: 2 };
    using run = new Simulation(calmPlan(members, plan));
    const { reached } = pass(run);
    assert.ok(reached.coinToss > 1 && reached.decisionAfterRound3 > 0);
  });
}

Deno.test("a cheating dealer's coin is replaced by a bit on which all agree", () => {
  const cheater = traitors(4, ["cheating-dealer"]);
  using run = new Simulation(calmPlan(4, { steered: true, traitors: cheater, duration: 300 }));
  assert.ok(pass(run).reached.cheatingDealer > 0);
});
