import assert from "node:assert/strict";
import type { ConductName, Plan } from "../../../src/simulation/plan.ts";
import { beforeStream, complain, SILENT_MS, stream } from "../../support/gaps.ts";
import { MUTE, Scenario } from "../../support/scenario.ts";
import { traitors } from "../../support/simulation.ts";

function attacked(members: number, conduct: ConductName, rest: Partial<Plan> = {}) {
  const run = new Scenario(members, [], {
    jitter: 0,
    traitors: traitors(members, [conduct]),
    ...rest,
  });
  run.pass(300);
  return run;
}

Deno.test("a member that parks false units at its coming heights is convicted", () => {
  using run = attacked(4, "decoying");
  const ms = run.latency(1, 6);
  assert.deepEqual(run.world.honest.map(({ engine }) => engine.view.forkers.size), [1, 1, 1]);
  assert.ok(ms < 1.5 * SILENT_MS, `${ms} ms`);
});

for (const conduct of ["bursting", "flooding"] as const) {
  Deno.test(`${conduct} one member on thin links gets a share of them, and holds up nobody`, () => {
    using run = attacked(4, conduct, { bandwidth: [1000, 1000, 1000, 0] });
    const ms = run.latency(1, 20);
    assert.ok(ms < 1.5 * SILENT_MS, `${ms} ms`);
    const traitor = run.machine(3).engine.view.self!;
    const [fed, other] = [run.machine(0).engine.view, run.machine(1).engine.view];
    const next = fed.poset.at(traitor, other.heights()[traitor]! + 1)!;
    assert.ok(run.pass(5000, () => other.poset.has(next.hash) && fed.sequencer.isOrdered(next)));
  });
}

Deno.test("units that sponsor a fork are fetched while ordering goes on, and are ordered", () => {
  using run = attacked(7, "sponsoring-in-turn");
  const ms = run.latency(1, 8);
  const { poset, sequencer } = run.machine(1).engine.view;
  assert.ok(sequencer.isOrdered(poset.at(run.machine(5).engine.view.self!, 2)!));
  assert.ok(ms < 1.5 * SILENT_MS, `${ms} ms`);
});

Deno.test("a stream of pushes that come later and later is not waited for", () => {
  using run = beforeStream({ bandwidth: [5000, 5000, 5000] });
  const start = run.now;
  stream(run, 3, 30_000, () => [], (header) => {
    for (const node of [0, 1]) run.push(3, run.machine(node), [header]);
    const lateMs = 60 + (run.now - start) / 20;
    run.world.agenda.after(lateMs, () => run.push(3, run.machine(2), [header]));
  }, 45);
  run.climb(0, 60);
  const ms = run.latency(0, 10);
  assert.ok(ms < 2 * SILENT_MS, `${ms} ms`);
});

Deno.test("units that each honest member misses in turn are deferred until all three have them", () => {
  using run = beforeStream({ bandwidth: [5000, 5000, 5000] });
  stream(run, 3, 30_000, () => [], (header) => {
    for (const i of [0, 1]) run.push(3, run.machine((header.height + i) % 3), [header]);
  }, 40);
  const ms = run.latency(0, 40);
  assert.ok(ms < 2 * SILENT_MS, `${ms} ms`);
});

for (const bytes of [9000, 100_000]) {
  Deno.test(`units of ${bytes} bytes that always reach one member late are fetched`, () => {
    using run = beforeStream({});
    stream(run, 3, bytes, () => [], (header) => {
      for (const node of [0, 1]) run.push(3, run.machine(node), [header]);
      run.world.agenda.after(150, () => run.push(3, run.machine(2), [header]));
    });
    const ms = run.latency(0, 30);
    assert.ok(ms < 2 * SILENT_MS, `${ms} ms`);
  });
}

Deno.test("a unit that sponsors what a forker gave out before its fork is deferred too", () => {
  using run = new Scenario(7, [5, 6], { rules: 1 });
  for (const node of [5, 6]) run.machine(node).conduct = MUTE;
  run.pass(1000);
  run.climb(0, 20);
  run.pass(300);
  const fed = run.world.honest.slice(0, 3);
  const chain = run.chain(5, fed[0]!, 1200, 80);
  const fork = run.sign(5, []);
  for (const machine of fed) {
    // The evidence must not overtake the chain.
    for (const route of run.world.links.routesFrom(machine)) route.stalledUntil = run.now + 50;
    run.push(5, machine, [...chain, fork]);
  }
  run.pass(500);
  stream(run, 6, 40_000, (i) => [chain[i]!], (header) => {
    for (const machine of fed) run.push(6, machine, [header]);
  });
  const ms = run.latency(0, 20);
  assert.ok(ms < 2.5 * SILENT_MS, `${ms} ms`);
});

Deno.test("it takes f+1 members to make a suspect, whose messages are still ordered promptly", () => {
  using run = new Scenario(4, [3], { jitter: 0 });
  run.pass(500);
  for (let i = 0; i < 6; i++) assert.equal(complain(run, [3]), false);
  assert.deepEqual([1, 2, 3].map(() => complain(run, [2, 3])), [false, false, true]);
  assert.ok(run.latency(1, 4) < 1.5 * SILENT_MS);
  // Now the quorum needs the suspect.
  run.machine(3).conduct = MUTE;
  assert.ok(run.latency(1, 6) < 2 * SILENT_MS);
});

for (const rest of [{ bandwidth: [1000, 1000, 1000, 1000] }, { rules: 1, oldWire: [2] }]) {
  Deno.test(`a suspect that the quorum needs is not held to its ration (${Object.keys(rest)})`, () => {
    const [silent, accused] = [false, true].map((accuses) => {
      using run = new Scenario(4, [3], rest);
      run.pass(500);
      run.cut(1, 2);
      run.machine(3).conduct = MUTE;
      const verdicts = [1, 2, 3, 4, 5, 6].map(() => complain(run, accuses ? [2, 3] : []));
      assert.equal(verdicts.at(-1), accuses);
      const start = run.now;
      run.postLarge(1, 1);
      run.latency(1, 4);
      return run.now - start;
    });
    assert.ok(accused! < 2 * silent!, `${accused} ms against ${silent}`);
  });
}
