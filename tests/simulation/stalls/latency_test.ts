import assert from "node:assert/strict";
import { Scenario } from "../../support/scenario.ts";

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
  const end = run.machine(0).ends.get(run.machine(1).key)!;
  run.world.links.close(end, { lossy: true });
  run.world.links.dial(end.route, 1e9);
  for (const node of [2, 0]) {
    const after = run.latency(node, 60);
    assert.ok(after < 2.5 * before, `${after} ms against ${before}`);
  }
  assert.equal(run.machine(0).ends.size, 1);
});

Deno.test("units that are too large for a first request are relayed too", () => {
  using run = new Scenario(4, [3], { bandwidth: [4000, 4000, 4000, 4000] });
  const [favourite, victim] = [run.machine(0), run.machine(1)];
  run.pass(500);
  run.machine(3).conduct = {
    say: (peer, m) => "parcels" in m && peer !== favourite.key ? undefined : m,
  };
  let fetches = 0;
  const enqueue = favourite.engine.server.enqueue.bind(favourite.engine.server);
  favourite.engine.server.enqueue = (peer, request) => {
    if (peer === victim.key && request.type === "getUnits" && request.limit! > 64_000) fetches++;
    enqueue(peer, request);
  };
  for (let i = 0; i < 40; i++) {
    run.post(3, 64_000);
    run.latency(1, 1);
  }
  assert.ok(fetches > 0 && fetches < 10, `${fetches} fetches`);
  // They come faster than a suspect's ration, so the last ones arrive later.
  assert.ok(run.pass(20_000, () => victim.engine.tip.length === 80));
});
