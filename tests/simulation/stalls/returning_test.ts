import assert from "node:assert/strict";
import { KiB } from "../../../src/base/bytes.ts";
import { totalParcelBytes } from "../../../src/engine/messages.ts";
import type { Unit } from "../../../src/poset/unit.ts";
import { decodeMessage } from "../../../src/transport/wire.ts";
import { Scenario } from "../../support/scenario.ts";

const BYTES_PER_MS = 500;

/** Posts at half of node 0's link, which is down for a while. */
function returnAfter(run: Scenario, awayMs: number) {
  const post = (i: number) => {
    run.post(1 + i % 2, 50_000);
    run.world.agenda.after(2 * 50_000 / BYTES_PER_MS, () => post(i + 1));
  };
  run.pass(500);
  run.machine(0).crash();
  post(0);
  run.pass(awayMs);
  run.machine(0).start();
  return () => run.machine(1).engine.tip.length - run.machine(0).engine.tip.length <= 3;
}

/** The share of node 0's link that honest peers' replies take, once it has been back for a while. */
function fetchedShare(run: Scenario, ms: number) {
  run.pass(4000);
  const late = run.machine(0);
  const receive = late.receive.bind(late);
  let bytes = 0;
  late.receive = (peer, frame) => {
    const isReply = decodeMessage(frame, 2).type === "units";
    if (isReply && run.world.machineOf(peer).honest) bytes += frame.length;
    receive(peer, frame);
  };
  run.pass(ms);
  return bytes / (ms * BYTES_PER_MS);
}

Deno.test("pushes that waited for a parent when their epoch was sealed are not fetched again", () => {
  const settings = { epochUnits: 750 };
  using run = new Scenario(4, [], { settings, bandwidth: [BYTES_PER_MS] });
  const caughtUp = returnAfter(run, 6500);
  const late = run.machine(0);
  assert.equal(run.machine(1).engine.view.epoch, 0);
  assert.ok(run.pass(60_000, () => caughtUp() && late.engine.view.epoch > 0));
  const ratio = late.member.totals.bytesReceived / (late.engine.tip.length * 50_000);
  assert.ok(ratio < 1.15, `${ratio} times the messages' bytes`);
});

Deno.test("a request that is never answered is not made good by pushing others' units", () => {
  using run = new Scenario(4, [3], { bandwidth: [BYTES_PER_MS] });
  const [late, traitor] = [run.machine(0), run.machine(3)];
  let [holdsTurn, place] = [false, 0];
  traitor.conduct = {
    say: (peer, message) => peer === late.key && message.type === "push" ? undefined : message,
    hear(peer, message) {
      if (peer !== late.key || message.type !== "getUnits") return message;
      holdsTurn ||= message.limit! >= 32 * KiB;
      return holdsTurn ? undefined : message;
    },
  };
  returnAfter(run, 20_000);
  const drip = () => {
    const { view } = traitor.engine;
    while (late.engine.view.poset.has(view.poset.units[place]!.hash)) place++;
    const parcels = view.poset.units.slice(place, place + 24).map((unit) => view.parcelOf(unit)!);
    const bytes = totalParcelBytes(parcels);
    if (holdsTurn) traitor.send(late.key, { type: "push", epoch: 0, parcels });
    run.world.agenda.after(Math.max(50, bytes / BYTES_PER_MS / 0.4), drip);
  };
  drip();
  const share = fetchedShare(run, 15_000);
  assert.ok(holdsTurn && share > 1 / 12, `${share} of the link`);
});

Deno.test("copies of an honest peer's replies do not pay for holding that peer back", () => {
  using run = new Scenario(4, [3], { bandwidth: [BYTES_PER_MS], tuning: { heldBytes: 256 * KiB } });
  const [late, traitor] = [run.machine(0), run.machine(3)];
  returnAfter(run, 30_000);
  const { view } = traitor.engine;
  // It claims only a long chain of its own, so nobody else's delivery keeps it waiting.
  const heights = [0, 0, 0, 0].with(view.self!, 1e6);
  const reply = (units: readonly Unit[]) => {
    const next = { creator: view.self!, height: 9e5, size: 50_000 + Math.floor(run.now % 1000) };
    const parcels = units.map((unit) => view.parcelOf(unit)!);
    traitor.send(late.key, { type: "units", epoch: 0, parcels, more: true, heights, next });
  };
  traitor.conduct = {
    say(peer, message) {
      if (peer !== late.key) return message;
      if (message.type === "status") return { ...message, heights };
      return message.type === "push" ? undefined : message;
    },
    hear(peer, message) {
      if (peer !== late.key || message.type !== "getUnits") return message;
      if (message.limit! < 50_000) return void reply([]);
      const { units } = late.engine.view.poset;
      const from = units.length;
      run.world.agenda.after(
        400,
        () => reply(units.slice(from).flatMap(({ hash }) => view.poset.get(hash) ?? [])),
      );
    },
  };
  run.pass(4000);
  const share = fetchedShare(run, 25_000);
  // The copies take their own share of the link. If they paid, little over a third would be left.
  assert.ok(share > 0.45, `${share} of the link`);
});

Deno.test("a returning member hears at once what its peers have pruned, and overtakes short epochs", () => {
  const settings = { epochUnits: 40 };
  using run = new Scenario(4, [], { seed: 5, rules: 2, settings, retainBytes: [1], slowness: [5] });
  const late = run.machine(0);
  const post = (i: number) => {
    run.post(1 + i % 2, 5000);
    run.world.agenda.after(150, () => post(i + 1));
  };
  run.pass(500);
  late.crash();
  post(0);
  run.pass(6000);
  late.start();
  run.post(0);
  assert.ok(run.pass(15_000, () => late.engine.outbox.size === 0));
});

Deno.test("small requests to every peer do not fill a thin link with copies", () => {
  using run = new Scenario(7, [], { rules: 2, jitter: 0.3, bandwidth: [BYTES_PER_MS] });
  const late = run.machine(0);
  const load = (count: number) => {
    for (let i = 0; i < count; i++) {
      run.post(2, 12_000);
      run.pass(120);
    }
  };
  run.pass(2000);
  late.crash();
  load(16);
  late.start();
  load(25);
  const before = late.member.totals.bytesReceived;
  load(25);
  const share = (late.member.totals.bytesReceived - before) / (25 * 120 * BYTES_PER_MS);
  // The messages take a fifth of the link, and the units' headers a tenth.
  assert.ok(share < 0.5, `${share} of the link`);
});
