import assert from "node:assert/strict";
import type { Message } from "../../../src/engine/messages.ts";
import type { Header } from "../../../src/poset/header.ts";
import { MUTE, Scenario } from "../../support/scenario.ts";

/** Member 6 shows these members an empty view, and gives them the cones that it has signed for. */
function serveCones(run: Scenario, keys: string[], signed: Map<string, Header>) {
  const sponsor = run.machine(6);
  const hear = (peer: string, message: Message) => {
    if (!keys.includes(peer)) return undefined;
    if (message.type === "getUnits") {
      const rest = { more: false, next: undefined, heights: message.heights.map(() => 0) };
      sponsor.send(peer, { type: "units", epoch: 0, parcels: [], ...rest });
    } else if (message.type === "getAncestors") {
      const { poset } = run.world.machineOf(peer).engine.view;
      const cone = new Set(message.wanted.flatMap((hash) => signed.get(hash) ?? []));
      for (const { parents } of cone) {
        for (const hash of parents) {
          if (signed.has(hash) && !poset.has(hash)) cone.add(signed.get(hash)!);
        }
      }
      sponsor.send(peer, { type: "ancestors", epoch: 0, parcels: run.parcels([...cone]) });
    }
    return undefined;
  };
  sponsor.conduct = { ...MUTE, hear };
  for (const key of keys) {
    const status = sponsor.engine.epoch.statusFor(key);
    sponsor.send(key, { ...status, heights: status.heights.map(() => 0), yours: undefined });
  }
}

/**
 * Everybody holds a long chain of member 5, which then forks and goes on with units of these sizes.
 * Member 6 sponsors them for all but member 4, whose honest peers cannot know what it holds of the chain.
 */
function slowdownByCones(sizes: number[], everyMs: number) {
  using run = new Scenario(7, [5, 6], { rules: 2, bandwidth: new Array(5).fill(500) });
  for (const node of [5, 6]) run.machine(node).conduct = MUTE;
  run.pass(2000);
  run.climb(0, 8);
  const silentMs = run.latency(0, 10);
  const { honest } = run.world;
  const [victim, others] = [run.machine(4), honest.slice(0, 4)];
  let serial = 0;
  const batchesOf = (size: number) =>
    size === 0 ? [] : [run.world.pack([new Uint8Array(size).fill(serial++)], false).batch];
  const chain = [run.sign(5, [])];
  while (chain.length < 50) chain.push(run.sign(5, [chain.at(-1)!], { batches: batchesOf(3000) }));
  let [top, sponsor] = [chain.at(-1)!, run.sign(6, [])];
  for (const machine of honest) {
    run.push(5, machine, chain);
    run.push(6, machine, [sponsor]);
  }
  run.pass(2000);
  const headers = [run.sign(5, []).bytes, run.sign(5, []).bytes] as const;
  for (const { key } of honest) run.machine(5).send(key, { type: "evidence", epoch: 0, headers });
  run.pass(500);

  const signed = new Map<string, Header>();
  serveCones(run, others.map(({ key }) => key), signed);
  let level = 0;
  const extend = () => {
    const { poset, self } = victim.engine.view;
    const rise = poset.primesAt(poset.level - 4).filter((u) =>
      u.creator === self && u.level > level
    );
    level = rise[0]?.level ?? level;
    for (const size of sizes) {
      top = run.sign(5, [top, ...rise.splice(0)], { batches: batchesOf(size) });
      signed.set(top.hash, top);
    }
    sponsor = run.sign(6, [sponsor, top]);
    signed.set(sponsor.hash, sponsor);
    for (const machine of others) run.push(6, machine, [sponsor]);
    run.world.agenda.after(everyMs, extend);
  };
  extend();
  run.pass(1000);
  const slowdown = run.latency(0, 40) / silentMs;
  assert.ok(victim.engine.view.heights()[5]! > chain.length + 2);
  return slowdown;
}

Deno.test("short cones of a forker do not fill a link with ancestors that the member holds", () => {
  const slowdown = slowdownByCones([0], 20);
  assert.ok(slowdown < 2, `${slowdown} times`);
});

Deno.test("one large unit in a cone does not bring several times its size in known ancestors", () => {
  const slowdown = slowdownByCones([0, 8000], 300);
  assert.ok(slowdown < 2, `${slowdown} times`);
});
