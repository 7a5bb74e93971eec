import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { Committee } from "../../src/crypto/committee.ts";
import { Membership, unapprovable } from "../../src/node/membership.ts";
import { Readiness } from "../../src/node/readiness.ts";
import { StateLogger } from "../../src/node/state_logger.ts";
import { KEYS, runningCommittee } from "../support/lockstep.ts";

Deno.test("an approval that no unit may carry is refused with its cause", () => {
  const keys = Array.from({ length: 128 }, () => randomBytes(32).toHex());
  const move = (size: number, from: number, to: number) =>
    unapprovable(new Committee(keys.slice(0, size), to), new Committee(keys.slice(0, size), from));
  assert.match(move(128, 1, 2)!, /128 cannot leave rules 1; remove one member/);
  assert.match(move(4, 2, 1)!, /cannot go back/);
  assert.match(move(4, 2, 3)!, /knows no rules after 2/);
  assert.deepEqual([move(127, 1, 2), move(128, 1, 1), move(128, 2, 2)].filter(Boolean), []);
});

Deno.test("a node whose release is too old for the rules in office says so", () => {
  const world = runningCommittee(1);
  const member = world.members.get(0)!;
  member.handle({ type: "approve", committee: new Committee([KEYS[0]!], 3) });
  world.run(50);
  const { engine } = member;
  const cause = /runs rules 3, and this release knows none after 2/;
  assert.equal(engine.state, "observing");
  assert.match(new Readiness().problem(engine, engine.state)!, cause);
  const errors: string[] = [];
  const logger = new StateLogger((level, text) => void (level === "error" && errors.push(text)));
  for (let i = 0; i < 2; i++) logger.observe(engine);
  assert.equal(errors.length, 1);
  assert.match(errors[0]!, cause);
  const roster = { network: world.network, peers: [] };
  const membership = new Membership(roster, KEYS[0]!, world.stores.get(0)!);
  assert.throws(() => membership.checkStaying(), { code: "unavailable", message: cause });
});

Deno.test("a member signs the time at which it stored a block, until that is pruned", () => {
  let wallClock = 1e12;
  const options = () => ({ wallClock: () => wallClock, retainBytes: 1 });
  const world = runningCommittee(1, { epochUnits: 32, duplicateWindow: 1 }, options);
  const [member, store] = [world.members.get(0)!, world.stores.get(0)!];
  const order = () => {
    wallClock += 1000;
    world.submit(0);
    world.run(10);
    return member.engine.tip.header!.number;
  };
  assert.equal(store.storedAt(order()), undefined);
  member.handle({ type: "approve", committee: new Committee([KEYS[0]!], 2) });
  world.run(20);
  const [block, storedAt] = [order(), wallClock];
  wallClock += 5000;
  const times: unknown[] = [];
  world.passes = (_from, _to, message) =>
    !(message.type === "attestation" && times.push(message.time));
  member.handle({ type: "connected", peer: KEYS[1]! });
  member.handle({
    type: "message",
    peer: KEYS[1]!,
    message: { type: "getAttestation", block, hops: 0 },
  });
  world.run(1);
  assert.deepEqual(times, [storedAt]);
  for (let i = 0; i < 200 && store.blockHeader(block); i++) order();
  assert.equal(store.storedAt(block), undefined);
  assert.equal(store.storedAt(order()), wallClock);
});
