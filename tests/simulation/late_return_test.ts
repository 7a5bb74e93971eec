import assert from "node:assert/strict";
import { calmPlan, range } from "../../src/simulation/plan.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { assertEachOnce, outage, pass, steadyLoad, traitors } from "../support/simulation.ts";

for (const members of [4, 7]) {
  const plan = (rest: object) =>
    calmPlan(members, {
      settings: { epochUnits: members },
      duration: 170,
      batches: 0,
      grain: 1,
      jitter: 0,
      ...rest,
    });

  Deno.test(`F12: a member returns after many epochs, under load (N = ${members})`, () => {
    using run = new Simulation(plan({ faults: [outage(0, 10, 135)] }));
    const acknowledged = steadyLoad(run, range(members));
    assert.ok(pass(run).reached.epochChange >= 5);
    assertEachOnce(run, acknowledged);
    assert.notEqual(run.world.machines[0]!.store.loggedBody(0), undefined);
  });

  Deno.test(`a returning member passes over peers that serve false history (N = ${members})`, () => {
    const liars = traitors(members, ["false-history"]);
    using run = new Simulation(plan({ faults: [outage(0, 10, 135)], traitors: liars }));
    // The seals need the liars while the member is away, so they lie only to it.
    for (const { node } of liars) {
      const liar = run.world.machines[node]!;
      const { say } = liar.conduct!;
      liar.conduct = {
        say: (peer, message) =>
          run.world.machineOf(peer).node === 0 ? say!(peer, message) : message,
      };
    }
    const reasons: string[] = [];
    run.world.observers.push({ dropped: ({ node }, _, why) => node === 0 && reasons.push(why) });
    steadyLoad(run, [1, 2]);
    assert.ok(pass(run).reached.epochChange >= 2);
    assert.ok(reasons.length > 0);
  });
}
