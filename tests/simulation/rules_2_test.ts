import assert from "node:assert/strict";
import { emptyMeasurement, measure } from "../../src/simulation/measure.ts";
import { calmPlan, type Plan, range } from "../../src/simulation/plan.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { assertEachOnce, outage, pass, steadyLoad, traitors } from "../support/simulation.ts";

const YEAR_MS = 31_557_600_000;

function delaysToOrder(rules: number, rest: Partial<Plan>) {
  const sums = emptyMeasurement();
  measure(calmPlan(4, { rules, duration: 80, delayMs: 50, jitter: 0, ...rest }), sums);
  return sums.order.sum / sums.order.count;
}

Deno.test("rules 2 order within 3.7 delays, and within 4.1 under jitter", () => {
  assert.ok(delaysToOrder(2, {}) <= 3.7);
  assert.ok(delaysToOrder(2, { traitors: traitors(4, ["silent"]) }) <= 3.7);
  assert.ok(delaysToOrder(2, { jitter: 0.3 }) <= 4.1);
});

Deno.test("a slow member, or one that splits votes, costs rules 2 no more than rules 1", () => {
  for (const rest of [{ slowness: [2] }, { seed: 0, traitors: traitors(4, ["splitting"]) }]) {
    assert.ok(delaysToOrder(2, rest) <= 1.1 * delaysToOrder(1, rest));
  }
});

for (const years of [-20, 20]) {
  Deno.test(`f clocks that are ${years} years off do not move a block's time`, () => {
    const liars = traitors(7, ["forged-shares"]);
    const clockErrors = range(7).map((node) => node >= 5 ? years * YEAR_MS : 0);
    using run = new Simulation(
      calmPlan(7, { rules: 2, traitors: liars, clockErrors, duration: 20 }),
    );
    const start = run.world.machines[0]!.wallClock;
    const { virtualMs } = pass(run);
    const times = run.log.blocks.map(({ header }) => header.time! - start);
    assert.ok(times.length > 2 && times.every((time) => time >= 0 && time <= virtualMs));
  });
}

Deno.test("the rules change at a seal, under load, a crash and a traitor", () => {
  using run = new Simulation(calmPlan(4, {
    changes: [{ at: 10, nodes: range(4), rules: 2 }],
    faults: [outage(0, 20, 12)],
    traitors: traitors(4, ["equivocating"]),
    duration: 90,
    batches: 0,
  }));
  const acknowledged = steadyLoad(run, [0, 1, 2]);
  pass(run);
  assertEachOnce(run, acknowledged);
  const kinds = run.log.blocks.map(({ header }) => `${header.epoch} ${header.time !== undefined}`);
  assert.deepEqual([...new Set(kinds)], ["0 false", "1 true"]);
});

Deno.test("a member that is removed while nobody hears it hands its batches over", () => {
  using run = new Simulation(calmPlan(5, {
    changes: [{ at: 5, nodes: [1, 2, 3, 4] }],
    faults: [{ type: "mute", nodes: [0], at: 3, for: 60 }],
    duration: 70,
    batches: 0,
  }));
  const leaver = run.world.machines[0]!;
  const submission = run.world.pack([Uint8Array.of(7)], false);
  run.world.at(4, () => leaver.handle({ type: "submit", ...submission }));
  pass(run);
  const places = run.log.places.get(leaver.engine.outbox.idOf(submission.batch))!;
  assert.equal(places.length, 1);
  assert.notEqual(places[0]!.creator, leaver.key);
});
