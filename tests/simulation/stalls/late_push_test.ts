/** Traitors whose large units reach one member later and later, while the quorum needs that member. */
import assert from "node:assert/strict";
import type { Header } from "../../../src/poset/header.ts";
import { MUTE, Scenario } from "../../support/scenario.ts";

/** Returns the run, and its time to order at member 0 while the traitors are silent. */
function begin(members: number, faulty: number[], rate: number) {
  const bandwidth = new Array(members).fill(rate);
  const run = new Scenario(members, faulty, { rules: 2, jitter: 0, bandwidth });
  for (const node of faulty) run.machine(node).conduct = MUTE;
  run.pass(3000);
  run.climb(0, 8);
  return [run, run.latency(0, 10)] as const;
}

/** Returns a function that signs a traitor's next unit, and pushes it to all honest members but 0. */
function chainOf(run: Scenario, node: number) {
  const traitor = run.machine(node);
  let top = run.sign(node, []);
  for (const machine of run.world.honest) {
    const status = traitor.engine.epoch.statusFor(machine.key);
    traitor.send(machine.key, {
      ...status,
      heights: status.heights.map(() => 0),
      yours: undefined,
    });
    run.push(node, machine, [top]);
  }
  return (bytes: number) => {
    const { poset, self } = run.machine(0).engine.view;
    const old = poset.primesAt(poset.level - 4).filter(({ creator }) => creator === self);
    const message = new Uint8Array(bytes).fill(top.height).fill(node, 0, 1);
    top = run.sign(node, [top, ...old], { batches: [run.world.pack([message], false).batch] });
    for (const machine of run.world.honest.slice(1)) run.push(node, machine, [top]);
    return top;
  };
}

function sendUnasked(run: Scenario, node: number, unit: Header) {
  const { key, engine } = run.machine(0);
  const heights = engine.view.heights().map(() => 0);
  const reply = { epoch: 0, parcels: run.parcels([unit]), more: false, next: undefined, heights };
  run.machine(node).send(key, { type: "units", ...reply });
}

function checkSteadyPace(run: Scenario, silentMs: number, afterMs: number, messages: number) {
  for (const end = run.now + afterMs; run.now < end;) run.latency(0, 1);
  const ms = run.latency(0, messages);
  assert.ok(ms < 3 * silentMs, `${ms} ms against ${silentMs}`);
}

const LATE_PUSHES = {
  "after one small reply has given a false rate": { first: 4200, size: 40_000, asReply: false },
  "at a sixth of the link": { first: 0, size: 200_000, asReply: false },
  "as replies that nobody asked for": { first: 0, size: 200_000, asReply: true },
};

for (const [name, { first, size, asReply }] of Object.entries(LATE_PUSHES)) {
  Deno.test(`pushes that come later and later are not waited for: ${name}`, () => {
    const [scenario, silentMs] = begin(4, [3], 12_500);
    using run = scenario;
    const { agenda } = run.world;
    const showOthers = chainOf(run, 3);
    if (first > 0) showOthers(first);
    run.pass(1000);
    run.latency(1, 2);
    const next = (lateMs: number) => {
      const unit = showOthers(size);
      agenda.after(
        lateMs,
        () => asReply ? sendUnasked(run, 3, unit) : run.push(3, run.machine(0), [unit]),
      );
      agenda.after(100, () => next(Math.min(500, lateMs + 20)));
    };
    next(0);
    checkSteadyPace(run, silentMs, 8000, 20);
  });
}

Deno.test("two traitors that bring each other's units later and later are not waited for", () => {
  const [scenario, silentMs] = begin(7, [5, 6], 5000);
  using run = scenario;
  const { agenda } = run.world;
  for (const [node, accomplice, startMs] of [[5, 6, 0], [6, 5, 800]] as const) {
    const showOthers = chainOf(run, node);
    const next = (lateMs: number) => {
      const unit = showOthers(1_000_000);
      agenda.after(lateMs, () => sendUnasked(run, accomplice, unit));
      agenda.after(1600, () => next(Math.min(9000, lateMs + 800)));
    };
    agenda.after(startMs, () => next(0));
  }
  checkSteadyPace(run, silentMs, 25_000, 9);
});
