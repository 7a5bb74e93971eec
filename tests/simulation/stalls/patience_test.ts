/** The bound on waiting for others, against traitors that try to lengthen a wait or to have it forgiven. */
import assert from "node:assert/strict";
import { KiB, MiB } from "../../../src/base/bytes.ts";
import type { Message, Parcel, UnitNotice } from "../../../src/engine/messages.ts";
import { decodeHeader } from "../../../src/poset/header.ts";
import type { Machine } from "../../../src/simulation/machine.ts";
import { range } from "../../../src/simulation/plan.ts";
import { MUTE, Scenario } from "../../support/scenario.ts";

const RATE = 1000;
/** What the link needs for a unit of 1 MiB. The times below are multiples of it. */
const FETCH_MS = MiB / RATE;

interface Traitor {
  readonly machine: Machine;
  /** The traitor's place in the committee. */
  readonly self: number;
  at(time: number, action: () => void): void;
  claim(heights: number[]): void;
  /** Gets itself asked for a large unit. */
  openTurn(next?: UnitNotice): void;
  endTurn(parcels?: Parcel[]): void;
  /** Sends the victim the units that it has kept from it. */
  push(): void;
  reconnect(): void;
}

/** In each round a traitor gives a large unit to member 0 alone. Returns how much later member 1 has it. */
function delays(members: number, round: (...traitors: Traitor[]) => void) {
  const faulty = members === 4 ? [3] : [5, 6];
  using run = new Scenario(members, faulty, { bandwidth: range(members).map(() => RATE) });
  const [holder, victim] = [run.machine(0), run.machine(1)];
  run.pass(500);
  const { committee } = holder.engine.view;
  const zero = range(members).fill(0);
  // Relaying would bring the later units without a request.
  holder.engine.epoch.relay.tick = () => {};
  // Rations and head starts would add waits of their own, which are not the one under test.
  for (const { engine } of run.world.honest) engine.epoch.deferral.suspects.noteMiss = () => {};
  const traitors = faulty.map((node): Traitor => {
    const machine = run.machine(node);
    const self = committee.indexOf(machine.key)!;
    const kept: Message[] = [];
    let [heights, notice] = [zero, undefined as UnitNotice | undefined];
    const reply = (parcels: Parcel[], next?: UnitNotice) =>
      machine.send(victim.key, { type: "units", epoch: 0, parcels, more: !!next, heights, next });
    const claim = (claimed: number[]) => {
      heights = claimed;
      machine.send(victim.key, { ...machine.engine.epoch.statusFor(victim.key), heights });
    };
    machine.conduct = {
      say(peer, message) {
        if (peer === holder.key) return message;
        if (message.type === "push" && peer === victim.key) kept.push(message);
        if (message.type === "status") return { ...message, heights };
        return message.type === "push" || message.type === "padding" ? undefined : message;
      },
      hear(peer, message) {
        if (peer === holder.key || message.type !== "getUnits") return message;
        if (peer === victim.key && notice !== undefined) reply([], notice);
        if (peer === victim.key) notice = undefined;
      },
    };
    return {
      machine,
      self,
      at: (time, action) => run.world.agenda.after(time * FETCH_MS, action),
      claim,
      openTurn(next = { creator: self, height: 999_999, size: MiB }) {
        notice = next;
        claim(zero.with(committee.indexOf(holder.key)!, 1e6));
      },
      endTurn(parcels = []) {
        heights = zero;
        reply(parcels);
      },
      push: () => kept.splice(0).forEach((message) => machine.send(victim.key, message)),
      reconnect: () => run.world.links.close(machine.ends.get(victim.key)!),
    };
  });
  const creator = traitors[0]!;
  return range(4).map(() => {
    run.postLarge(faulty[0]!, 1);
    run.pass(1000, () => creator.machine.engine.view.own!.header.batches.length > 0);
    const { hash } = creator.machine.engine.view.own!;
    const has = ({ engine }: Machine) => engine.view.poset.has(hash);
    assert.ok(run.pass(3 * FETCH_MS, () => has(holder)));
    const start = run.now;
    round(...traitors);
    assert.ok(run.pass(20 * FETCH_MS, () => has(victim)));
    const delay = (run.now - start) / FETCH_MS;
    run.pass(start + 13 * FETCH_MS - run.now);
    return delay;
  });
}

function junk({ machine }: Traitor): Parcel[] {
  const header = machine.engine.view.poset.units[0]!.header.bytes;
  return new Array(16).fill({ header, bodies: [new Uint8Array(32 * KiB)] });
}

const TRICKS: Record<string, (traitor: Traitor) => void> = {
  "does nothing more": () => {},
  "follows the wait for its push with a turn": (t) => {
    t.at(2.8, t.openTurn);
    t.at(6, t.endTurn);
  },
  "claims the height just before the wait ends": (t) => {
    t.at(2.8, () => t.claim([0, 0, 0, 0].with(t.self, t.machine.engine.view.own!.height + 1)));
    t.at(6, t.endTurn);
  },
  "reconnects just before the wait ends": (t) => t.at(2.8, t.reconnect),
  "holds a turn until it is asked again, and ends it with junk": (t) => {
    t.openTurn();
    t.at(12, () => t.endTurn(junk(t)));
  },
  "announces a small unit as a large one": (t) => {
    const height = () => t.machine.engine.view.own!.height + 1;
    t.at(7, () => t.openTurn({ creator: t.self, height: height(), size: 16 * MiB }));
    t.at(9, () => t.endTurn());
  },
};

for (const [name, trick] of Object.entries(TRICKS)) {
  Deno.test(`a traitor that withholds a unit and ${name} is waited for once`, () => {
    const [first, ...later] = delays(4, trick);
    assert.ok(first! > 3 && first! < 4.6, `${first}`);
    assert.ok(Math.max(...later) < 2.2, `${later}`);
  });
}

Deno.test("a traitor that pushes just in time is not waited for once that stalls the log", () => {
  const all = delays(4, (t) => {
    t.at(1.9, t.push);
    t.at(2.5, t.openTurn);
    t.at(6, t.endTurn);
  });
  assert.ok(all[0]! > 2.5 && Math.max(...all) < 4.6 && all.at(-1)! < 1.5, `${all}`);
});

Deno.test("two traitors are waited for once each", () => {
  const [first, ...later] = delays(7, (_, second) => {
    second!.at(2.9, second!.openTurn);
    second!.at(9, second!.endTurn);
  });
  assert.ok(first! > 6 && first! < 7.8, `${first}`);
  assert.ok(Math.max(...later) < 2.2, `${later}`);
});

for (const keep of [0, 1]) {
  Deno.test(`a peer that serves ${keep} bodies a page, slowly, hardly delays catching up`, () => {
    using run = new Scenario(4, [3], { settings: { epochUnits: 200 }, bandwidth: [RATE] });
    const [late, traitor] = [run.machine(0), run.machine(3)];
    run.pass(200);
    late.crash();
    for (let i = 0; i < 40; i++) {
      for (let j = 0; j < 5; j++) run.post(1, 30 * KiB);
      run.pass(20);
    }
    while (run.machine(1).engine.view.epoch === 0) run.latency(1, 1);
    let pages = 0;
    traitor.conduct = {
      say(peer, message) {
        if (message.type !== "bodies") return message;
        const reply = { ...message, bodies: message.bodies.slice(0, keep) };
        run.world.agenda.after(600, () => (pages++, traitor.send(peer, reply)));
      },
    };
    late.start();
    assert.ok(run.pass(1.5 * 200 * 30 * KiB / RATE, () => late.engine.view.epoch > 0));
    assert.ok(pages > 0);
  });
}

/** All hold its first unit. The second comes alone in a reply, and makes that link look slow. */
function chainWithSmallStart(run: Scenario, node: number, length: number) {
  run.pass(1000);
  run.climb(0, 5);
  const { poset } = run.machine(0).engine.view;
  const chain = [run.sign(node, [])];
  for (let i = 1; i < length; i++) {
    const body = new Uint8Array(i === 1 ? 4300 : 12 * KiB);
    new DataView(body.buffer).setUint32(0, i);
    const above = i % 70 === 0 ? [poset.primesAt(i / 70)[0]!] : [];
    const batches = [run.world.pack([body], false).batch];
    chain.push(run.sign(node, [chain.at(-1)!, ...above], { batches }));
  }
  for (const to of run.world.honest) run.push(node, to, chain.slice(0, 1));
  run.pass(300);
  return chain;
}

for (const hiccupMs of [0, 300]) {
  Deno.test(`pushes do not keep a turn open (a first reply ${hiccupMs} ms late)`, () => {
    const bandwidth = range(4).map(() => 12_500);
    using run = new Scenario(4, [3], { delayMs: 100, bandwidth });
    const [victim, traitor] = [run.machine(0), run.machine(3)];
    traitor.conduct = MUTE;
    const chain = chainWithSmallStart(run, 3, 140);
    const { poset, committee } = victim.engine.view;
    const self = committee.indexOf(traitor.key)!;
    const heights = [0, 0, 0, 0].with(self, chain.length);
    traitor.send(victim.key, { ...traitor.engine.epoch.statusFor(victim.key), heights });
    run.pass(400);
    const next = { creator: self, height: 1, size: 20_000 };
    traitor.send(victim.key, { type: "units", epoch: 0, parcels: [], more: true, heights, next });
    run.pass(200);
    for (const holder of [run.machine(1), run.machine(2)]) {
      let stall = hiccupMs;
      holder.conduct = {
        hear(peer, message) {
          if (peer !== victim.key || message.type !== "getUnits") return message;
          holder.ends.get(peer)!.route.stalledUntil = run.now + stall;
          stall = 0;
          return message;
        },
      };
      run.push(3, holder, [...chain.slice(2), chain[1]!]);
    }
    const start = run.now;
    while (!poset.has(chain.at(-1)!.hash)) {
      const height = poset.heights()[self]!;
      if (height > 1) run.push(3, victim, [chain[height]!]);
      run.pass(200);
    }
    assert.ok(run.now - start < 5000, `${run.now - start} ms`);
  });
}

for (const near of [100, 10]) {
  /** Member 0 is this near to the traitors. All other links take 100 ms. */
  const distances = (members: number, faulty: number[]) => ({
    delayMs: near,
    slowness: range(members).map((node) => node === 0 || faulty.includes(node) ? 1 : 100 / near),
  });
  const showDistance = (run: Scenario, faulty: number[]) => {
    const { records } = run.machine(0).engine;
    for (const node of faulty) records.of(run.machine(node).key).noteRoundTrip(2 * near);
  };

  Deno.test(`two traitors do not keep the honest peers out by overlapping their turns (${near} ms)`, () => {
    const bandwidth = range(7).map(() => 12_500);
    using run = new Scenario(7, [5, 6], { ...distances(7, [5, 6]), bandwidth });
    const victim = run.machine(0);
    for (const node of [5, 6]) run.machine(node).conduct = MUTE;
    const chain = chainWithSmallStart(run, 5, 300);
    showDistance(run, [5, 6]);
    const { poset, committee } = victim.engine.view;
    const [self, other] = [5, 6].map((node) => committee.indexOf(run.machine(node).key)!);
    const heights = range(7).fill(0).with(other!, 1000);
    for (const node of [5, 6]) {
      const traitor = run.machine(node);
      let [asked, replies] = [undefined as number | undefined, 0];
      traitor.conduct = {
        ...MUTE,
        hear(peer, message) {
          if (peer === victim.key && message.type === "getUnits") asked = message.heights[self!];
        },
      };
      traitor.send(victim.key, { ...traitor.engine.epoch.statusFor(victim.key), heights });
      const answer = () => {
        run.world.agenda.after(300, answer);
        if (asked === undefined) return;
        const parcels = run.parcels(asked > 1 ? chain.slice(asked, asked + 1) : []);
        const next = { creator: other!, height: 0, size: 15_000 + replies++ % 2 };
        traitor.send(victim.key, { type: "units", epoch: 0, parcels, more: true, heights, next });
        asked = undefined;
      };
      run.world.agenda.after((node - 5) * 150, answer);
    }
    run.pass(3000);
    for (const node of [1, 2, 3, 4]) run.push(5, run.machine(node), [...chain.slice(2), chain[1]!]);
    assert.ok(run.pass(8000, () => poset.has(chain.at(-1)!.hash)), `${poset.heights()}`);
  });

  Deno.test(`a traitor that drips a forker's chain does not keep the turn for it (${near} ms)`, () => {
    using run = new Scenario(4, [3], {
      ...distances(4, [3]),
      bandwidth: range(4).map(() => 12_500),
    });
    const [victim, traitor] = [run.machine(0), run.machine(3)];
    const holders = [run.machine(1), run.machine(2)];
    traitor.conduct = MUTE;
    const chain = chainWithSmallStart(run, 3, 300);
    showDistance(run, [3]);
    const { view } = victim.engine;
    for (const holder of holders) run.push(3, holder, [chain[1]!]);
    run.pass(5000);

    let [left, sponsors] = [chain.length, false];
    const drip = (count: number) => {
      const parcels = run.parcels(chain.slice(left - count, left).reverse());
      left -= count;
      traitor.send(victim.key, { type: "ancestors", epoch: 0, parcels });
    };
    const heights = [0, 0, 0, 0];
    traitor.conduct = {
      ...MUTE,
      hear(peer, message) {
        if (peer === victim.key && message.type === "getAncestors") drip(1);
        if (sponsors || message.type !== "push") return;
        const { parcels } = message;
        if (!decodeHeader(parcels[0]!.header, view).parents.includes(chain.at(-1)!.hash)) return;
        sponsors = true;
        const reply = { type: "units", epoch: 0, more: false, next: undefined } as const;
        traitor.send(victim.key, { ...reply, parcels, heights });
        drip(4);
      },
    };
    for (const { key } of run.world.honest) {
      const claim = key === victim.key ? heights.with(view.self!, 1e6) : heights;
      const status = traitor.engine.epoch.statusFor(key);
      traitor.send(key, { ...status, yours: undefined, paused: false, heights: claim });
    }
    for (const holder of holders) run.push(3, holder, chain.slice(3));
    run.pass(3500);
    for (const holder of holders) run.push(3, holder, [chain[2]!]);
    run.pass(50);
    const headers = [chain[0]!.bytes, run.sign(3, []).bytes] as const;
    traitor.send(victim.key, { type: "evidence", epoch: 0, headers });
    assert.ok(run.pass(8000, () => view.poset.has(chain.at(-1)!.hash)), `${left} units are left`);
    assert.ok(left < chain.length - 4);
  });
}

/** Member 3 ignores requests for bodies, and all links to member 0 pause as it first asks another. */
function pauseAtFirstBodies(run: Scenario, ms: number) {
  const late = run.machine(0);
  run.machine(3).conduct = {
    scriptedUnits: true,
    say: (_, message) => message.type === "bodies" || "parcels" in message ? undefined : message,
  };
  let paused = false;
  for (const node of [1, 2]) {
    run.machine(node).conduct = {
      hear(_, message) {
        if (paused || message.type !== "getBodies") return message;
        paused = true;
        for (const from of [1, 2, 3]) {
          run.machine(from).ends.get(late.key)!.route.stalledUntil = run.now + ms;
        }
        return message;
      },
    };
  }
  late.start();
  run.post(1);
  return () => paused && run.machine(1).engine.outbox.size === 0;
}

Deno.test("a link that paused while it was measured is measured again", () => {
  using run = new Scenario(4, [3], { bandwidth: [12_500], settings: { epochUnits: 60 } });
  run.pass(1000);
  run.machine(0).crash();
  while (run.machine(1).engine.view.epoch < 4) {
    run.post(1, 5000);
    run.pass(20);
  }
  run.pass(1000);
  assert.ok(run.pass(35_000, pauseAtFirstBodies(run, 20_000)));
});

Deno.test("a pause on a link of the first release does not price a large batch", () => {
  const plan = { oldWire: [1, 2], bandwidth: [12_500], settings: { epochUnits: 300 } };
  using run = new Scenario(4, [3], { rules: 1, ...plan });
  run.pass(1000);
  run.machine(0).crash();
  for (let i = 0; i < 30; i++) run.post(1, 1000);
  run.pass(200);
  run.postLarge(1, 4);
  while (run.machine(1).engine.view.epoch === 0) run.latency(1, 1);
  run.pass(1000);
  assert.ok(run.pass(45_000, pauseAtFirstBodies(run, 5000)));
});

for (const faulty of [[], [3]]) {
  Deno.test(`a block of several pages comes from one peer (${faulty.length} that drip it)`, () => {
    using run = new Scenario(4, faulty, { bandwidth: [RATE], settings: { epochUnits: 100 } });
    const [late, count] = [run.machine(0), 9000];
    run.pass(1000);
    late.crash();
    for (let i = 0; i < count; i++) run.post(1 + i % 3);
    while (run.machine(1).engine.view.epoch === 0) run.latency(1, 1);
    run.pass(500);
    for (const node of faulty) {
      run.machine(node).conduct = {
        say: (_, m) => m.type === "placements" ? { ...m, placements: m.placements.slice(0, 1) } : m,
      };
    }
    let placements = 0;
    late.conduct = {
      hear(_, message) {
        if (message.type === "placements") placements += message.placements.length;
        return message;
      },
    };
    late.start();
    assert.ok(run.pass(8000, () => late.engine.view.epoch === 1));
    assert.ok(placements < 1.2 * count, `${placements}`);
  });
}

Deno.test("a part of a block does not keep a peer's turn for the bodies", () => {
  const [count, size] = [90, 50_000];
  using run = new Scenario(4, [3], { bandwidth: [RATE], settings: { epochUnits: 600 } });
  const late = run.machine(0);
  run.pass(1000);
  late.crash();
  for (let i = 0; i < count; i++) {
    run.post(1, size);
    if (i % 3 === 2) run.pass(60);
  }
  while (run.machine(1).engine.view.epoch === 0) run.latency(1, 1);
  run.pass(500);
  let cut = false;
  run.machine(3).conduct = {
    say(_, message) {
      if (message.type !== "placements" || cut) return message;
      cut = true;
      return { ...message, placements: message.placements.slice(0, count - 1) };
    },
  };
  // The others serve no batches at first, so the traitor gets that turn.
  for (const node of [1, 2]) {
    run.machine(node).conduct = {
      say: (_, m) => m.type === "placements" && !cut ? { ...m, placements: [] } : m,
    };
  }
  late.start();
  assert.ok(run.pass(30_000, () => late.engine.view.epoch === 1) && cut);
  const ratio = late.member.totals.bytesReceived / (count * size);
  assert.ok(ratio < 1.3, `${ratio} times the messages' bytes`);
});
