import assert from "node:assert/strict";
import { KiB } from "../../../src/base/bytes.ts";
import { Committee } from "../../../src/crypto/committee.ts";
import type { Header } from "../../../src/poset/header.ts";
import { MUTE, Scenario } from "../../support/scenario.ts";

/** Member 3 of four is faulty, and has said nothing yet. */
function withForker(rest: object) {
  const run = new Scenario(4, [3], { jitter: 0, ...rest });
  run.machine(3).conduct = MUTE;
  run.pass(4 * run.world.plan.delayMs);
  return run;
}

for (const delayMs of [5100, 60_000]) {
  Deno.test(`a fork is repaired over links of ${delayMs} ms`, () => {
    using run = withForker({ delayMs });
    const [a, b] = [0, 1].map(() => run.chain(3, run.machine(0), 3, Infinity));
    [a!, b!, b!].forEach((branch, node) => run.push(3, run.machine(node), branch));
    run.pass(2 * delayMs);
    run.post(1);
    assert.ok(run.pass(40 * delayMs, () => run.lengths.every((length) => length === 1)));
  });
}

/** Member 0 builds on a long chain, whose creator then shows the others a fork. */
function hideChainBelowHonestUnit(run: Scenario) {
  const [first, second] = [run.machine(0), run.machine(1)];
  run.climb(0, 12);
  const chain = run.chain(3, first, 900, 80);
  const headers = [chain[0]!.bytes, run.sign(3, []).bytes] as const;
  run.push(3, first, chain);
  run.pass(11);
  run.post(0);
  run.machine(3).send(second.key, { type: "evidence", epoch: 0, headers });
  run.machine(3).send(run.machine(2).key, { type: "evidence", epoch: 0, headers });
  const length = first.engine.tip.length + first.engine.outbox.size;
  return () =>
    run.lengths.every((each) => each === length) &&
    second.engine.view.poset.has(chain.at(-1)!.hash);
}

Deno.test("a valid cone beyond the limit is taken once the limit has grown", () => {
  using run = withForker({ tuning: { stagedBytes: 256 * KiB, stagedGrowthMs: 1000 } });
  const repaired = hideChainBelowHonestUnit(run);
  assert.equal(run.pass(1000, repaired), false);
  assert.ok(run.pass(60_000, repaired));
});

Deno.test("a sponsor's cone is completed over connections that keep breaking", () => {
  using run = withForker({ tuning: { pageUnits: 16 } });
  const repaired = hideChainBelowHonestUnit(run);
  let breaks = 0;
  for (; !run.pass(200, repaired); breaks++) {
    assert.ok(breaks < 100);
    for (const end of [...run.machine(0).ends.values()]) {
      run.world.links.close(end, { lossy: true });
    }
  }
  assert.ok(breaks > 3);
});

Deno.test("eight chains of full weight below honest units reach a member that was down", () => {
  using run = new Scenario(7, [5, 6], { settings: { epochBytes: 36 * KiB * KiB } });
  const carriers = run.world.machines.slice(0, 4);
  const [victim, forker, sponsor] = [run.machine(4), run.machine(5), run.machine(6)];
  forker.conduct = MUTE;
  run.pass(2000);
  victim.crash();
  run.climb(0, 3);
  run.pass(300);
  const tip = sponsor.engine.view.own!;
  const hidden = new Map<string, Header>();
  sponsor.conduct = {
    ...MUTE,
    hear(peer, message) {
      if (message.type === "getUnits") {
        const reply = { epoch: 0, parcels: [], more: false, heights: [0], next: undefined };
        sponsor.send(peer, { type: "units", ...reply });
      } else if (message.type === "getAncestors") {
        const parcels = [];
        for (let h = hidden.get(message.wanted[0]!); h; h = hidden.get(h.parents[0]!)) {
          parcels.push({ header: h.bytes, bodies: [] });
        }
        sponsor.send(peer, { type: "ancestors", epoch: 0, parcels });
      }
      return undefined;
    },
  };
  // An approval weighs 1 MiB, and a chain may weigh 100.
  const approval = new Committee([forker.key]);
  const chain = () => run.chain(5, carriers[0]!, 101, 60, { approval });
  for (const route of carriers.flatMap((carrier) => run.world.links.routesFrom(carrier))) {
    if (route.to.honest) route.stalledUntil = run.now + 3000;
  }
  for (const carrier of carriers) run.push(5, carrier, chain());
  run.pass(1200);
  for (const carrier of carriers) {
    const second = chain();
    for (const header of second) hidden.set(header.hash, header);
    run.push(6, carrier, [run.sign(6, [tip, second.at(-1)!])]);
  }
  run.pass(1700);
  sponsor.conduct = MUTE;
  run.pass(5000);
  const length = run.log.length + 1;
  victim.start();
  run.post(0);
  assert.ok(run.pass(20_000, () => run.lengths.every((each) => each === length)));
  const { poset, committee } = victim.engine.view;
  const variants = poset.primesAt(0).filter(({ creator }) =>
    committee.keys[creator] === forker.key
  );
  assert.equal(variants.length, 8);
});

Deno.test("replies that nobody asked for stage nothing", () => {
  using run = withForker({});
  const [victim, traitor] = [run.machine(0), run.machine(3)];
  const { batch } = run.world.pack([new Uint8Array(100 * KiB)], false);
  const parked = run.sign(3, [{ hash: "ab".repeat(32), height: 7 }], { batches: [batch] });
  let staged = 0;
  const apply = victim.store.apply.bind(victim.store);
  victim.store.apply = (write) => (staged += Number(write.type === "stage"), apply(write));
  run.push(3, victim, [parked]);
  for (let i = 0; i < 50; i++) {
    const reply = { epoch: 0, parcels: [], more: false, heights: [0], next: undefined };
    traitor.send(victim.key, { ...reply, type: "units" });
    traitor.send(victim.key, { ...reply, type: "ancestors" });
  }
  run.pass(11);
  assert.equal([...victim.engine.epoch.repair.intake.held(traitor.key)].length, 1);
  assert.equal(staged, 0);
});

Deno.test("a short branch beside a tall one is fetched in a few pages", () => {
  using run = withForker({});
  const [first, second, third] = run.world.honest;
  run.climb(0, 8);
  run.pass(200);
  const [short, tall] = [run.chain(3, first!, 70, 80), run.chain(3, first!, 560, 80)];
  let requests = 0;
  const enqueue = first!.engine.server.enqueue.bind(first!.engine.server);
  first!.engine.server.enqueue = (peer, request) => {
    if (peer === second!.key && request.type === "getAncestors") requests++;
    enqueue(peer, request);
  };
  run.push(3, first!, short);
  for (const machine of [second!, third!]) run.push(3, machine, tall);
  run.pass(11);
  run.post(0);
  assert.ok(run.pass(2000, () => second!.engine.view.poset.has(short.at(-1)!.hash)));
  assert.ok(requests >= 1 && requests <= 2, `${requests} requests`);
});

Deno.test("a forker's chain comes about once, though five peers sponsor it", () => {
  using run = new Scenario(7, [6], { bandwidth: [1000] });
  const [late, count, size] = [run.machine(0), 100, 40 * KiB];
  run.pass(500);
  late.crash();
  for (let i = 0; i < count; i++) {
    run.post(6, size);
    run.pass(20);
  }
  run.pass(500);
  run.machine(6).conduct = MUTE;
  run.push(6, run.machine(1), [run.sign(6, [])]);
  run.pass(500);
  late.start();
  assert.ok(run.pass(60_000, () => late.engine.tip.length === count));
  assert.equal(late.engine.view.forkers.size, 1);
  const ratio = late.member.totals.bytesReceived / (count * size);
  assert.ok(ratio < 1.8, `${ratio} times the messages' bytes`);
});

Deno.test("a peer that leaves a copied cone unfinished gets no second copy", () => {
  using run = new Scenario(7, [5, 6]);
  for (const node of [5, 6]) {
    run.machine(node).conduct = {
      ...MUTE,
      say: (_, message) => message.type === "status" ? message : undefined,
    };
  }
  run.pass(100);
  const [victim, size] = [run.machine(0), 100 * KiB];
  const { batch } = run.world.pack([new Uint8Array(size)], false);
  const parked = run.sign(5, [{ hash: "ab".repeat(32), height: 7 }], { batches: [batch] });
  const bait = run.sign(6, [{ hash: "cd".repeat(32), height: 7 }, parked]);
  const sponsor = (node: number, header: Header) => {
    const reply = { type: "units", epoch: 0, more: false, next: undefined } as const;
    const heights = new Array(7).fill(0);
    run.push(node, victim, [header]);
    run.pass(200);
    run.machine(node).send(victim.key, { ...reply, parcels: [], heights });
    run.pass(200);
    assert.ok(victim.engine.epoch.repair.sponsors.of(run.machine(node).key));
  };
  sponsor(5, parked);
  const copies = [0, 1, 2].map(() => {
    sponsor(6, bait);
    const copied = victim.store.stagedHeader(run.machine(6).key, parked.hash) !== undefined;
    run.machine(6).send(victim.key, { type: "ancestors", epoch: 0, parcels: [] });
    run.pass(200);
    return copied;
  });
  assert.deepEqual(copies, [true, false, false]);
});
