import assert from "node:assert/strict";
import { MUTE, Scenario } from "../../support/scenario.ts";

/** The steps that one member takes to order a chain of tiny exclusive batches, released at once. */
function workFor(units: number) {
  using run = new Scenario(4, [3], { jitter: 0 });
  const member = run.machine(0);
  run.machine(3).conduct = MUTE;
  run.pass(100);
  run.climb(0, units / 80 + 1);
  run.pass(200);
  const { batch } = run.world.pack([new Uint8Array(0)], true);
  const chain = run.chain(3, member, units, 80, { batches: [batch] });
  let total = 0;
  run.world.observers.push({ worked: (machine, steps) => total += machine === member ? steps : 0 });
  const length = run.log.length + 1;
  for (const machine of run.world.honest) run.push(3, machine, chain);
  assert.ok(run.pass(300, () => run.lengths.every((each) => each === length)));
  assert.ok(member.engine.view.poset.has(chain.at(-1)!.hash));
  return total;
}

Deno.test("ten times as many held-back units cost at most fifteen times the work", () => {
  const [few, many] = [workFor(400), workFor(4000)];
  assert.ok(many > few && many <= 15 * few, `${many} steps against ${few}`);
});
