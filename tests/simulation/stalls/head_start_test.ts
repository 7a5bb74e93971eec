import assert from "node:assert/strict";
import type { Header } from "../../../src/poset/header.ts";
import { beforeStream, complain, shun, SILENT_MS, stream } from "../../support/gaps.ts";
import { MUTE, Scenario } from "../../support/scenario.ts";

for (const claims of [false, true]) {
  const also = claims ? ", though their creator complains of itself" : "";
  Deno.test(`units that take half a link and are kept from one member cost little${also}`, () => {
    using run = beforeStream({ bandwidth: [5000, 5000, 5000] });
    const traitor = run.machine(3).engine.view.self!;
    stream(run, 3, 30_000, () => [], (header) => {
      for (const machine of [run.machine(0), run.machine(1)]) {
        run.push(3, machine, [header]);
        const heights = machine.engine.view.heights().with(traitor, 0);
        const request = { type: "getUnits", epoch: 0, heights, limit: 0 } as const;
        if (claims) run.machine(3).send(machine.key, request);
      }
    }, 12);
    const ms = run.latency(2, 30);
    assert.ok(ms < 3 * SILENT_MS, `${ms} ms`);
    const { poset, sequencer } = run.machine(2).engine.view;
    assert.ok(sequencer.isOrdered(poset.at(traitor, 100)!));
  });
}

Deno.test("units whose bytes are in their headers get a head start too", () => {
  using run = beforeStream({ rules: 2, bandwidth: [5000, 5000, 5000] });
  const { batch } = run.world.pack([new Uint8Array(0)], false, "t".repeat(128));
  stream(run, 3, new Array(150).fill(batch), () => [], (header) => {
    for (const node of [0, 1]) run.push(3, run.machine(node), [header]);
  }, 30);
  const ms = run.latency(2, 30);
  assert.ok(ms < 2 * SILENT_MS, `${ms} ms`);
  const { poset, sequencer } = run.machine(2).engine.view;
  assert.ok(sequencer.isOrdered(poset.at(run.machine(3).engine.view.self!, 30)!));
});

Deno.test("an accomplice's light units do not bring in what has a head start", () => {
  using run = new Scenario(7, [5, 6], { rules: 1, bandwidth: new Array(7).fill(2000) });
  for (const node of [5, 6]) run.machine(node).conduct = MUTE;
  run.pass(1000);
  run.climb(0, 8);
  let heavy: Header[] = [];
  stream(run, 5, 16_000, () => [], (header) => {
    heavy = [header];
    for (const node of [0, 1, 2, 3]) run.push(5, run.machine(node), heavy);
  }, 20);
  stream(run, 6, 10, () => heavy, (header) => {
    for (const machine of run.world.honest) run.push(6, machine, [header]);
  }, 20);
  const ms = run.latency(0, 24);
  assert.ok(ms < 3 * SILENT_MS, `${ms} ms`);
});

/** Node 3 keeps complaining of node 1, which the quorum needs. Node 0 has first lost this much time. */
function falselyAccused(lostMs: number) {
  const run = new Scenario(4, [3], { jitter: 0 });
  run.pass(500);
  run.latency(0, 1);
  run.machine(3).conduct = MUTE;
  for (const route of run.world.links.routesFrom(run.machine(2))) {
    route.stalledUntil = run.now + lostMs;
  }
  for (let i = 0; i < 3; i++) complain(run, [3]);
  const { suspects } = run.machine(0).engine.epoch.deferral;
  assert.equal(suspects.complainants(run.machine(1).engine.view.self!).length, 1);
  return run;
}

function timeToOrder(run: Scenario, bytes: number) {
  const start = run.now;
  run.post(1, bytes);
  run.pass(5000, () => run.machine(1).engine.outbox.size === 0);
  return run.now - start;
}

Deno.test("a complaint costs nothing while levels come quickly", () => {
  using run = falselyAccused(0);
  assert.ok(timeToOrder(run, 6000) <= SILENT_MS);
});

Deno.test("after slow levels it costs a light message nothing, and a heavy one a few round trips", () => {
  using run = falselyAccused(400);
  assert.ok(timeToOrder(run, 100) <= SILENT_MS);
  const ms = timeToOrder(run, 6000);
  assert.ok(ms > 1.5 * SILENT_MS && ms < 2.8 * SILENT_MS, `${ms} ms`);
});

Deno.test("head starts are given up when they hold up the levels", () => {
  using run = falselyAccused(400);
  const { poset } = run.machine(0).engine.view;
  const start = poset.level;
  for (let i = 0; i < 200; i++) {
    run.post(1, 6000);
    run.pass(10);
  }
  assert.ok(poset.level - start >= 60, `${poset.level - start} levels in 100 round trips`);
});

Deno.test("a complainant that holds up each member in turn is ignored", () => {
  using run = beforeStream({});
  const [traitor, { honest, agenda, links }] = [run.machine(3), run.world];
  for (const route of links.routesFrom(run.machine(2))) route.stalledUntil = run.now + 300;
  stream(run, 3, 1, () => [], (header) => honest.forEach((to) => run.push(3, to, [header])), 50);
  const turn = (i: number) => {
    for (const { key, node, engine: { view } } of honest) {
      run.post(node, 5000);
      const lacked = view.heights().map((height, j) => j === view.self ? height : 0);
      traitor.send(key, { type: "getUnits", epoch: 0, heights: lacked, limit: 0 });
      const heights = view.heights().map((height) => node === i % 3 ? 0 : height + 100);
      traitor.send(key, { ...traitor.engine.epoch.statusFor(key), heights, yours: undefined });
    }
    agenda.after(65, () => turn(i + 1));
  };
  turn(0);
  run.pass(2000);
  const { poset } = run.machine(0).engine.view;
  const start = poset.level;
  run.pass(4000);
  assert.ok(poset.level - start >= 110, `${poset.level - start} levels in 200 round trips`);
});

Deno.test("a head start does not grow with the load that it holds back", () => {
  using run = new Scenario(4, [3], { bandwidth: [5000, 5000, 5000, 5000] });
  run.pass(500);
  const [accused, traitor] = [run.machine(1), run.machine(3)];
  const creator = accused.engine.view.self!;
  shun(run, 3, creator);
  for (let i = 0; i < 150; i++) {
    for (const machine of i === 10 ? run.world.honest : []) {
      for (const route of run.world.links.routesFrom(machine)) route.stalledUntil = run.now + 250;
    }
    run.post(1, 40_000);
    for (const { key, engine: { view } } of [run.machine(0), run.machine(2)]) {
      const heights = view.heights().with(creator, 0);
      traitor.send(key, { type: "getUnits", epoch: 0, heights, limit: 0 });
    }
    run.pass(20);
  }
  const { size } = accused.engine.outbox;
  assert.ok(size > 6 && size < 20, `${size} messages wait, one for each round trip`);
});
