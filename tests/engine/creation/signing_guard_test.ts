import assert from "node:assert/strict";
import { Committee } from "../../../src/crypto/committee.ts";
import { decodeMessage } from "../../../src/transport/wire.ts";
import { KEYS, runningCommittee } from "../../support/lockstep.ts";

Deno.test("false evidence that quotes a member's own unit does not halt it", () => {
  const world = runningCommittee(4);
  for (const member of world.members.values()) {
    const own = member.engine.view.own!.header.bytes;
    const headers = [own, own.with(-70, own.at(-70)! ^ 1)] as const;
    member.handle({ type: "connected", peer: KEYS[4]! });
    member.handle({
      type: "message",
      peer: KEYS[4]!,
      message: { type: "evidence", epoch: 0, headers },
    });
    assert.ok(!member.engine.peers.has(KEYS[4]!));
  }
  world.submit(0);
  world.run(20);
  assert.deepEqual(world.summary(), Array(4).fill("active 1"));
});

Deno.test("the wiped founder of a committee that grew from one does not order alone", () => {
  const world = runningCommittee(1);
  world.submit(0);
  world.members.get(0)!.handle({ type: "approve", committee: new Committee(KEYS.slice(0, 4)) });
  for (const index of [1, 2, 3]) {
    world.start(index);
    world.connect(index);
  }
  world.run(40);
  world.start(0, { listed: KEYS.slice(0, 4) });
  world.submit(0);
  world.run(40);
  assert.equal(world.summary()[0], "starting 0");
  world.connect(0);
  world.run(60);
  assert.deepEqual(world.summary(), Array(4).fill("active 2"));
});

Deno.test("a replayed unit of an old epoch does not shorten a recovery", () => {
  const world = runningCommittee(4, { epochUnits: 8 });
  const old = world.members.get(1)!.engine.epoch.statusFor(KEYS[0]!);
  while (world.members.get(0)!.engine.view.epoch < 3) world.run(1, 1000);
  const wiped = world.start(0);
  wiped.handle({ type: "connected", peer: KEYS[4]! });
  wiped.handle({ type: "message", peer: KEYS[4]!, message: old });
  // The peers that answer withhold its newest unit, and the third is out of reach.
  world.passes = (_from, to, message) => to !== 0 || !("parcels" in message);
  const answer = wiped.receive.bind(wiped);
  wiped.receive = (peer, frame) => {
    const message = decodeMessage(frame);
    if (message.type !== "status") return answer(peer, frame);
    wiped.handle({ type: "message", peer, message: { ...message, yours: undefined } });
    return false;
  };
  world.connect(0, [1, 2]);
  world.run(40, 10);
  assert.equal(wiped.engine.view.epoch, 3);
  assert.equal(wiped.engine.state, "recovering");
});
