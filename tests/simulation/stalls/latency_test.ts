import assert from "node:assert/strict";
import { MUTE, Scenario } from "../../support/scenario.ts";

for (const delayMs of [1, 10]) {
  Deno.test(`a member that sends its units to one peer slows nobody down (${delayMs} ms)`, () => {
    const [silent, selective] = [false, true].map((sends) => {
      using run = new Scenario(4, [3], { delayMs });
      run.pass(500);
      const favourite = run.machine(0).key;
      run.machine(3).conduct = {
        say: (peer, m) => !sends || ("parcels" in m && peer !== favourite) ? undefined : m,
      };
      return run.latency(1, 60);
    });
    assert.ok(selective! < 1.5 * silent!, `${selective} ms against ${silent}`);
  });
}

Deno.test("F36: two members that hear each other only through a third stay near its delay", () => {
  using run = new Scenario(4, []);
  run.pass(500);
  run.machine(3).crash();
  const before = run.latency(2, 20);
  run.cut(0, 1);
  for (const node of [2, 0]) {
    const after = run.latency(node, 60);
    assert.ok(after < 2.5 * before, `${after} ms against ${before}`);
  }
  assert.equal(run.machine(0).ends.size, 1);
});

Deno.test("large units reach a member with a cut link about once, whoever could pass them on", () => {
  using run = new Scenario(7, [], { bandwidth: new Array(7).fill(1000) });
  run.pass(500);
  for (const node of [5, 6]) run.machine(node).crash();
  run.cut(1, 2);
  const [count, size] = [25, 64_000];
  for (let i = 0; i < count; i++) {
    run.post(1, size);
    run.pass(200);
  }
  assert.ok(run.pass(1500, () => run.machine(2).engine.tip.length === count));
  const copies = run.machine(2).member.totals.bytesReceived / (count * size);
  assert.ok(copies < 1.3, `${copies} copies`);
});

Deno.test("approvals in many small units do not bring an epoch's end nearer", () => {
  using run = new Scenario(4, [3], { rules: 2, settings: { epochBytes: 2 ** 22 } });
  run.machine(3).conduct = MUTE;
  run.pass(500);
  const approval = run.world.committeeOf([3], 2);
  const chain = run.chain(3, run.machine(0), 30, Infinity, { approval });
  for (const machine of run.world.honest) run.push(3, machine, chain);
  run.latency(0, 8);
  const { epoch, poset, sequencer } = run.machine(0).engine.view;
  assert.deepEqual([epoch, sequencer.finalLevel], [0, undefined]);
  assert.ok(sequencer.isOrdered(poset.get(chain.at(-1)!.hash)!));
});
