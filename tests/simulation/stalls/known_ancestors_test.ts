/** An honest peer cannot know what a member holds of a forker's chain, and may send it again. */
import assert from "node:assert/strict";
import { ancestorsOf } from "../../../src/engine/sync/pages.ts";
import { Cones } from "../../support/cones.ts";

/** Everybody holds a long chain of the forker, which goes on with cones of units of these sizes. */
function assertPace(sizes: number[], everyMs: number, rate = 500) {
  using run = new Cones(7, [5], rate);
  const chain = [run.extend(5, [])];
  while (chain.length < 50) chain.push(run.extend(5, [chain.at(-1)!], 3000));
  run.convict({ 5: chain });
  run.sponsorEvery(everyMs, () => {
    const rise = run.rise(2);
    for (const size of sizes) chain.push(run.extend(5, [chain.at(-1)!, ...rise.splice(0)], size));
    return chain.slice(-1);
  });
  run.pass(1000);
  const slowdown = run.latency(0, 40) / run.silentMs;
  assert.ok(run.victim.engine.view.poset.has(chain[55]!.hash));
  assert.ok(slowdown < 2, `${slowdown} times`);
}

Deno.test("short cones of a forker do not fill a link with ancestors that the member holds", () => {
  assertPace([0], 20);
});

Deno.test("one large unit in a cone does not bring several times its size in known ancestors", () => {
  assertPace([0, 8000], 300);
});

Deno.test("cones of less than a page do not keep coming from every peer", () => {
  assertPace([28_000], 300);
});

Deno.test("a cone of many units does not take a round trip for each few of them", () => {
  assertPace(new Array(10).fill(10_000), 100, 5000);
});

Deno.test("a page follows chains first, and not into a higher part of a wanted forker's chain", () => {
  using run = new Cones(10, [7, 8], 12_500);
  const [a, b] = [[run.extend(7, [])], [run.extend(8, [])]];
  while (a.length < 5) a.push(run.extend(7, [a.at(-1)!]));
  while (b.length < 4) b.push(run.extend(8, [b.at(-1)!, a[4]!]));
  run.convict({ 7: a, 8: b });
  const hashes = (units: Iterable<{ hash: string } | undefined>) => [...units].map((u) => u!.hash);
  const served = (wanted: string[]) =>
    hashes(ancestorsOf(run.victim.engine.view, wanted, new Array(10).fill(1)));
  assert.deepEqual(served(hashes([b[3]])), hashes([b[3], b[2], b[1], a[4], a[3], a[2], a[1]]));
  assert.deepEqual(served(hashes([b[3], a[2]])), hashes([b[3], a[2], b[2], a[1], b[1]]));
});

Deno.test("a large unit that the member holds does not end each page of a cone", () => {
  using run = new Cones(10, [7, 8], 12_500);
  const chains = [7, 8].map((node) => {
    const first = run.extend(node, []);
    return [first, run.extend(node, [first], 100_000)];
  });
  run.convict({ 7: chains[0]!, 8: chains[1]! });
  run.sponsorEvery(80, () => {
    const rise = run.rise(1);
    return chains.map((chain, i) => {
      for (let left = rise.length * 30, lift = [...rise]; left > 0; left--) {
        chain.push(run.extend(7 + i, [chain.at(-1)!, chains[1 - i]![1]!, ...lift.splice(0)]));
      }
      return chain.at(-1)!;
    });
  });
  const slowdown = run.latency(0, 10) / run.silentMs;
  assert.ok(run.victim.engine.view.poset.has(chains[0]![100]!.hash));
  assert.ok(slowdown < 2, `${slowdown} times`);
});
