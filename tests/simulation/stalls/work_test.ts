/** What a traitor can make a member store, send and do in one step. */
import assert from "node:assert/strict";
import { KiB } from "../../../src/base/bytes.ts";
import { PAGE_UNITS } from "../../../src/engine/messages.ts";
import type { Header } from "../../../src/poset/header.ts";
import { range } from "../../../src/simulation/plan.ts";
import { MUTE, Scenario } from "../../support/scenario.ts";

function withTraitor(tuning = {}) {
  const run = new Scenario(4, [3], { tuning });
  const [victim, traitor] = [run.machine(0), run.machine(3)];
  traitor.conduct = MUTE;
  run.pass(100);
  const status = { ...traitor.engine.epoch.statusFor(victim.key), yours: undefined };
  traitor.send(victim.key, status);
  const staged = () =>
    victim.disk.database.get<{ units: number }>("SELECT count(*) AS units FROM staged")!.units;
  /** The bytes that the victim sends for each that it gets. */
  const echoOf = (action: () => void) => {
    const before = { ...victim.member.totals };
    action();
    const { bytesSent, bytesReceived } = victim.member.totals;
    return (bytesSent - before.bytesSent) / (bytesReceived - before.bytesReceived);
  };
  let unknown = 0;
  const nowhere = () => ({ hash: `${++unknown}`.padStart(64, "0"), height: 0 });
  /** Shows a chain with no bottom, and serves it from the top. `width` more parents of each are unknown. */
  const sponsor = (length: number, width: number, pageUnits: (served: number) => number) => {
    const chain: Header[] = [];
    while (chain.length < length) {
      chain.push(run.sign(3, [chain.at(-1) ?? nowhere(), ...range(width).map(nowhere)]));
    }
    run.push(3, victim, [chain.pop()!]);
    traitor.conduct = {
      ...MUTE,
      hear(peer, { type }) {
        if (type === "getUnits") {
          const reply = { epoch: 0, parcels: [], more: false, heights: [0], next: undefined };
          traitor.send(peer, { type: "units", ...reply });
        } else if (type === "getAncestors") {
          const page = chain.splice(-pageUnits(length - chain.length)).reverse();
          const parcels = page.map(({ bytes }) => ({ header: bytes, bodies: [] }));
          traitor.send(peer, { type: "ancestors", epoch: 0, parcels });
        }
        return undefined;
      },
    };
  };
  return { run, victim, traitor, status, staged, echoOf, sponsor };
}

Deno.test("an endless cone grows with the square root of its age, and delays nothing", () => {
  const scene = withTraitor({ stagedBytes: 256 * KiB, stagedGrowthMs: 1000 });
  using run = scene.run;
  const before = run.latency(0, 6);
  scene.sponsor(2000, 0, () => 16);
  const [early, late] = [3000, 12_000].map((ms) => (run.pass(ms), scene.staged()));
  assert.ok(
    early! > 400 && early! <= 2 * 256 && late! > 800 && late! <= 4 * 256,
    `${early} ${late}`,
  );
  assert.ok(run.latency(0, 6) < 1.5 * before);
});

Deno.test("a false cone is deleted a page at a time", () => {
  const scene = withTraitor();
  using run = scene.run;
  const { store } = scene.victim;
  const deleted: number[] = [];
  const apply = store.apply.bind(store);
  store.apply = (write) => {
    if (write.type !== "unstage") return apply(write);
    const before = scene.staged();
    apply(write);
    deleted.push(before - scene.staged());
  };
  scene.sponsor(2 * PAGE_UNITS + 100, 0, () => PAGE_UNITS);
  run.pass(1000);
  assert.deepEqual(deleted, [PAGE_UNITS, PAGE_UNITS, 100]);
});

Deno.test("a wide cone that comes one unit at a time is asked for in small requests", () => {
  const scene = withTraitor();
  using run = scene.run;
  scene.sponsor(1000, 3, (served) => served < 500 ? 500 : 1);
  run.pass(500);
  const before = scene.staged();
  const echo = scene.echoOf(() => run.pass(2000));
  assert.ok(scene.staged() > before + 50 && echo < 5, `${echo}`);
});

Deno.test("a peer that goes back and forth between epochs is not sent the evidence each time", () => {
  const { victim, traitor, status, echoOf, ...scene } = withTraitor();
  using run = scene.run;
  const batches = range(500).map(() => run.world.pack([new Uint8Array(0)], false).batch);
  run.push(3, victim, [run.sign(3, [], { batches }), run.sign(3, [], { batches })]);
  run.pass(200);
  assert.equal(victim.engine.view.forkers.size, 1);
  const echo = echoOf(() => {
    for (let i = 0; i < 200; i++) traitor.send(victim.key, { ...status, epoch: i % 2 });
    run.pass(100);
  });
  assert.ok(echo < 5, `${echo}`);
});
