/** What a faulty member or follower can do to the members with the messages of barriers and followers. */
import assert from "node:assert/strict";
import type { Message } from "../../../src/engine/messages.ts";
import type { Machine } from "../../../src/simulation/machine.ts";
import { range } from "../../../src/simulation/plan.ts";
import { MUTE, Scenario } from "../../support/scenario.ts";

const FOLLOWERS = [{ node: 4, sources: [] }];

function flood(run: Scenario, from: Machine, to: readonly Machine[]) {
  let serial = 0;
  const round = () => {
    const nonce = `${++serial}`.padStart(64, "0");
    const height = from.engine.view.own?.height ?? 0;
    const messages: Message[] = [
      { type: "getVoucher", nonce, hops: 255 },
      { type: "getAttestation", block: serial % 2 === 0 ? 0 : 2 ** 31, hops: 255 },
      { type: "hurry", epoch: 0, height: serial % 3 === 0 ? 2 ** 31 : height },
    ];
    for (const { key } of to) messages.forEach((message) => from.send(key, message));
    run.world.agenda.after(2, round);
  };
  round();
}

for (const [who, node] of [["member", 3], ["follower", 4]] as const) {
  Deno.test(`a ${who} that floods members with barriers and inquiries hardly slows them`, () => {
    const [quiet, ...flooded] = [[], [0], [0, 1, 2]].map((victims) => {
      using run = new Scenario(4, [node], { followers: FOLLOWERS, rules: 2 });
      run.pass(300);
      flood(run, run.machine(node), victims.map((victim) => run.machine(victim)));
      return run.latency(0, 8);
    });
    assert.ok(Math.max(...flooded) < 2 * quiet!, `${flooded} ms against ${quiet}`);
  });
}

Deno.test("a follower's statuses and handoffs get no more answers or reads by being repeated", () => {
  using run = new Scenario(4, [4], { followers: FOLLOWERS });
  const [member, follower] = [run.machine(0), run.machine(4)];
  run.pass(300);
  let [statuses, reads] = [0, 0];
  follower.conduct = {
    ...MUTE,
    hear: (peer, { type }) => void (peer === member.key && type === "status" && statuses++),
  };
  const handovers = member.store.handovers.bind(member.store);
  member.store.handovers = (from, limit) => (reads++, handovers(from, limit));
  const status = follower.engine.epoch.statusFor(member.key);
  for (const i of range(200)) {
    follower.send(member.key, { ...status, epoch: i % 2 });
    follower.send(member.key, { type: "handoff", epoch: 0, submissions: [] });
  }
  run.pass(100);
  assert.equal(reads, 1);
  assert.ok(statuses < 10, `${statuses}`);
});
