import assert from "node:assert/strict";
import type { Message } from "../../../src/engine/messages.ts";
import { MUTE, Scenario } from "../../support/scenario.ts";

const PLAN = { seed: 3, rules: 1, bandwidth: new Array(5).fill(5000) };

function silentMs() {
  using run = new Scenario(7, [5, 6], PLAN);
  for (const node of [5, 6]) run.machine(node).conduct = MUTE;
  run.pass(500);
  return run.latency(4, 30);
}

/** Member 6 sponsors the load of the known forker 5, and keeps these replies from the victims. */
function underMuteSponsor(bytes: number, everyMs: number, kept = ["ancestors"], victims = [4]) {
  using run = new Scenario(7, [5, 6], PLAN);
  const [victim, forker, sponsor] = [run.machine(4), run.machine(5), run.machine(6)];
  const hear = (_: string, message: Message) => message.type === "evidence" ? undefined : message;
  run.pass(500);
  forker.conduct = {
    hear,
    say: (peer, message) =>
      peer !== sponsor.key && ("parcels" in message || message.type === "status")
        ? undefined
        : message,
  };
  sponsor.conduct = {
    hear,
    say: (peer, message) =>
      victims.some((node) => run.machine(node).key === peer) && kept.includes(message.type)
        ? undefined
        : message,
  };
  const headers = [run.sign(5, []).bytes, run.sign(5, []).bytes] as const;
  for (const { key } of run.world.honest) forker.send(key, { type: "evidence", epoch: 0, headers });
  let posted = 0;
  const load = () => {
    run.post(5, bytes);
    posted += bytes;
    run.world.agenda.after(everyMs, load);
  };
  load();
  const ms = run.latency(4, 30);
  assert.equal(victim.engine.view.forkers.size, 1);
  return { slowdown: ms / silentMs(), download: victim.member.totals.bytesReceived / posted };
}

Deno.test("a sponsor's units are fetched from others while it owes their cone", () => {
  const { slowdown } = underMuteSponsor(0, 20);
  assert.ok(slowdown < 1.5, `${slowdown} times`);
});

Deno.test("the large units of many short cones do not come from every peer", () => {
  const { slowdown, download } = underMuteSponsor(200_000, 100);
  assert.ok(slowdown < 3 && download < 1.7, `${slowdown} and ${download} times`);
});

Deno.test("a sponsor's units are fetched from others if it answers no sync either", () => {
  const { slowdown } = underMuteSponsor(10_000, 20, ["ancestors", "units"], [3, 4]);
  assert.ok(slowdown < 1.5, `${slowdown} times`);
});
