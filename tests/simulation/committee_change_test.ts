import assert from "node:assert/strict";
import { calmPlan, type Fault, range } from "../../src/simulation/plan.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { assertEachOnce, outage, pass, steadyLoad } from "../support/simulation.ts";

const cases: [members: number, title: string, faults: Fault[]][] = [
  [1, "with all up", []],
  [4, "with all up", []],
  [4, "F18: while a member is down", [outage(1, 4, 120)]],
  [4, "with restarts between approval and seal", range(4).map((i) => outage(i, 6 + 7 * i, 3))],
  [6, "F18: while a member is down", [outage(1, 4, 120)]],
];

for (const [members, title, faults] of cases) {
  Deno.test(`a loaded committee adds, removes and replaces a member, ${title} (N = ${members})`, () => {
    const staying = range(members - 1).map((i) => i + 1);
    const changes = [
      { at: 5, nodes: range(members + 1) },
      { at: 45, nodes: [...staying, members] },
      { at: 85, nodes: [...staying, members + 1] },
    ];
    const plan = { changes, faults, duration: 140, batches: 0, delayMs: 50, grain: 0.5 };
    using run = new Simulation(calmPlan(members, plan));
    const acknowledged = steadyLoad(run, range(members + 2), 1);
    const { reached, entries } = pass(run);
    assert.equal(reached.committeeChange, 3);
    assertEachOnce(run, acknowledged);
    const { machines } = run.world;
    const newcomer = machines.at(-1)!;
    assert.deepEqual([machines[0]!.engine.state, newcomer.engine.state], ["observing", "active"]);
    assert.ok(newcomer.store.loggedBody(0) && newcomer.engine.tip.length === entries);
  });
}
