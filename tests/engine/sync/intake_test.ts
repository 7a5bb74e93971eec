import assert from "node:assert/strict";
import { KEYS, runningCommittee } from "../../support/lockstep.ts";

Deno.test("a unit that waits for a parent outlives the frame that brought it", () => {
  const world = runningCommittee(4);
  world.passes = (from, to, { type }) => from !== 2 || to !== 0 || type !== "push";
  world.submit(2);
  world.run(1, 1);
  world.submit(1, 100);
  world.run(3, 1);
  const held = [...world.members.get(0)!.engine.epoch.repair.intake.held(KEYS[1]!)];
  assert.ok(held.some(({ bodies }) => bodies.size > 0));
  world.run(20);
  assert.deepEqual(world.summary(), Array(4).fill("active 2"));
  assert.deepEqual(world.stores.get(0)!.loggedBody(1), world.stores.get(1)!.loggedBody(1));
});
