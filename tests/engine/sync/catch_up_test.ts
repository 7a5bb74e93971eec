import assert from "node:assert/strict";
import { MiB } from "../../../src/base/bytes.ts";
import { Committee } from "../../../src/crypto/committee.ts";
import { KEYS, runningCommittee } from "../../support/lockstep.ts";

Deno.test("newcomers that outnumber a pruned committee still join it", () => {
  const world = runningCommittee(1, { epochUnits: 10 }, () => ({ retainBytes: 1 }));
  for (let i = 0; i < 10; i++) {
    world.submit(0);
    world.run(2, 500);
  }
  world.members.get(0)!.handle({ type: "approve", committee: new Committee(KEYS.slice(0, 4)) });
  world.run(5);
  assert.ok(world.stores.get(0)!.firstEpoch > 0);
  for (const index of [1, 2, 3]) {
    world.start(index);
    world.connect(index);
  }
  world.submit(0);
  world.run(100, 100);
  assert.deepEqual(world.summary(), Array(4).fill("active 11"));
});

Deno.test("messages are not given up while one member serves them between its failures", () => {
  const settings = { epochBytes: 18 * MiB };
  const world = runningCommittee(4, settings, (index) => index === 0 ? {} : { retainBytes: 1 });
  for (let epoch = 0; epoch < 2; epoch++) {
    for (let i = 0; i < 20; i++) world.submit(i % 4, MiB);
    world.run(40);
  }
  assert.deepEqual([0, 1].map((index) => world.stores.get(index)!.firstEpoch), [0, 1]);
  const observer = world.start(4);
  let replies = 0;
  world.passes = (_from, _to, message) => message.type !== "bodies" || replies++ % 2 === 1;
  world.connect(4);
  for (let i = 0; i < 2000 && observer.engine.view.epoch < 1; i++) world.run(1, 500);
  assert.ok(replies > 6);
  assert.deepEqual([observer.engine.view.epoch, world.stores.get(4)!.firstEpoch], [1, 0]);
});
