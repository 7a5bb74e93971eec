import assert from "node:assert/strict";
import type { Message } from "../../src/engine/messages.ts";
import { submit } from "../../src/simulation/clients.ts";
import { calmPlan, type Follower, type Plan, range } from "../../src/simulation/plan.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { outage, pass, steadyLoad } from "../support/simulation.ts";

const follower = (node: number, ...sources: number[]): Follower => ({ node, sources });

/** By node, the time at which it got each block, in delays. */
function blockTimes({ world }: Simulation) {
  const times = world.machines.map((): number[] => []);
  world.observers.push({
    delivered({ node }, delivery) {
      if (delivery.type !== "block") return;
      times[node]![delivery.block.header.number] = world.agenda.now / world.plan.delayMs;
    },
  });
  return times;
}

Deno.test("frozen and lying followers change nothing for the members, and are asked for nothing", () => {
  const base: Partial<Plan> = {
    rules: 2,
    jitter: 0,
    batches: 0,
    duration: 100,
    settings: { epochUnits: 64 },
    faults: [outage(3, 20, 50)],
  };
  const membersTimes = (plan: Plan) => {
    using run = new Simulation(plan);
    const times = blockTimes(run);
    const heard = new Set<Message["type"]>();
    for (const machine of run.world.machines.slice(6)) {
      const hear = (peer: string, message: Message) => {
        if (run.world.machineOf(peer).node < 4) heard.add(message.type);
        return message;
      };
      // It claims to hold much of this epoch and of later ones.
      const say = (_: string, message: Message): Message =>
        message.type === "status"
          ? { ...message, heights: message.heights.map((h) => h + 99) }
          : message;
      machine.conduct = { hear, say };
    }
    steadyLoad(run, [0, 1, 2]);
    pass(run);
    assert.deepEqual([...heard].filter((type) => type.startsWith("get")), []);
    return times.slice(0, 4).map((each) => each.filter((time) => time < plan.duration));
  };
  assert.deepEqual(
    membersTimes(calmPlan(4, {
      ...base,
      followers: [4, 5, 6].map((node) => follower(node)),
      traitors: [{ node: 5, conduct: "false-history", volume: 8 }],
      faults: [...base.faults!, { type: "deafen", nodes: [4], at: 10, for: 90 }],
    })),
    membersTimes(calmPlan(4, base)),
  );
});

Deno.test("followers stay close behind the members and pass barriers, however they are fed", () => {
  // Six reach every member, which pushes to four of them. The others form a chain from one member.
  const followers = [...range(6).map((i) => follower(4 + i)), follower(10, 0), follower(11, 10)];
  using run = new Simulation(calmPlan(4, { followers, rules: 2, batches: 0, duration: 90 }));
  const times = blockTimes(run);
  steadyLoad(run, [0, 1, 2, 3], 7);
  run.world.at(50, () => run.world.machines.forEach((machine) => run.barriers.begin(machine)));
  pass(run);
  const lags = times.map((own) => Math.max(...times[0]!.map((time, i) => own[i]! - time).slice(3)));
  assert.ok(Math.max(...lags.slice(4, 8)) < 3 && Math.max(...lags) < 20, `${lags} delays`);
});

Deno.test("a follower passes units on to one that no member feeds, and to no other", () => {
  const followers = [follower(4), follower(5), follower(6, 4)];
  using run = new Simulation(calmPlan(4, { followers, jitter: 0, batches: 0, duration: 60 }));
  const times = blockTimes(run);
  const routes = new Set<string>();
  for (const machine of run.world.machines.slice(4)) {
    machine.conduct = {
      say(peer, message) {
        if (message.type === "push") {
          routes.add(`${machine.node}>${run.world.machineOf(peer).node}`);
        }
        return message;
      },
    };
  }
  steadyLoad(run, [0, 1, 2, 3], 3);
  pass(run);
  assert.deepEqual([...routes], ["4>6"]);
  const lags = times[4]!.map((time, i) => times[6]![i]! - time).slice(3, 15);
  assert.ok(lags.length > 5 && Math.max(...lags) < 1.1, `${lags} delays`);
});

Deno.test("a newcomer that follows first signs in its first epoch, and never catches up", () => {
  using run = new Simulation(calmPlan(4, {
    rules: 2,
    jitter: 0,
    batches: 0,
    duration: 160,
    followers: [follower(4), follower(5, 4)],
    settings: { epochUnits: 64 },
    changes: [{ at: 70, nodes: [0, 1, 2, 4] }],
  }));
  const newcomer = run.world.machines[4]!;
  const states = new Set<string>();
  let [joinedIn, signedIn] = [Infinity, Infinity];
  run.world.observers.push({
    flushed(machine) {
      if (machine !== newcomer) return;
      const { state, view: { self, own, epoch } } = machine.engine;
      states.add(state);
      if (self !== undefined) joinedIn = Math.min(joinedIn, epoch);
      if (own !== undefined) signedIn = Math.min(signedIn, epoch);
    },
  });
  run.world.at(30, () => {
    const submission = run.world.pack([new Uint8Array(1)], false);
    assert.throws(() => newcomer.handle({ type: "submit", ...submission }), /is a follower/);
  });
  run.world.at(150, () => assert.ok(submit(newcomer, run.world.pack([new Uint8Array(1)], false))));
  steadyLoad(run, [0, 1, 2]);
  pass(run);
  assert.deepEqual([...states].filter((state) => state !== "starting"), ["following", "active"]);
  assert.ok(joinedIn >= 2 && signedIn === joinedIn, `${joinedIn}, ${signedIn}`);
  assert.ok(newcomer.engine.followers.has(run.world.machines[5]!.key));
});

Deno.test("a follower of followers passes barriers beside a liar, and joins past pruned history", () => {
  using run = new Simulation(calmPlan(4, {
    rules: 2,
    batches: 0,
    barriers: 60,
    duration: 140,
    followers: [follower(4), follower(5), follower(6, 4, 5)],
    traitors: [{ node: 5, conduct: "false-signatures", volume: 8 }],
    settings: { epochUnits: 16, duplicateWindow: 4 },
    retainBytes: [1],
    faults: [outage(6, 3, 110)],
  }));
  const last = run.world.machines[6]!;
  run.world.at(114, () => run.barriers.begin(last));
  steadyLoad(run, [0, 1, 2, 3]);
  pass(run);
  assert.ok(last.store.firstPlacement > 0);
  assert.equal(last.engine.barriers.open, undefined);
});

Deno.test("a follower drops a source that lies, and gets the log from another", () => {
  using run = new Simulation(calmPlan(4, {
    rules: 2,
    batches: 0,
    duration: 100,
    followers: [follower(4), follower(5), follower(6, 4, 5)],
    traitors: [{ node: 5, conduct: "false-history", volume: 8 }],
    settings: { epochUnits: 32 },
    // When the last follower returns, the liar is its only source for a while.
    faults: [outage(6, 3, 50), outage(4, 45, 30)],
  }));
  const { machines, observers } = run.world;
  const dropped = new Set<number>();
  observers.push({ dropped: ({ node }, peer) => void (node === 6 && dropped.add(peer.node)) });
  steadyLoad(run, [0, 1, 2, 3]);
  pass(run);
  assert.deepEqual([...dropped], [5]);
  assert.equal(machines[6]!.engine.tip.hash, machines[0]!.engine.tip.hash);
});

Deno.test("all followers of a member together get half of what it serves one peer", () => {
  const served = (askers: number[]) => {
    const followers = [4, 5, 6].map((node) => follower(node, 0));
    using run = new Simulation(calmPlan(4, { followers, batches: 0, jitter: 0, duration: 300 }));
    const { world } = run;
    const member = world.machines[0]!;
    let replies = 0;
    for (const machine of askers.map((node) => world.machines[node]!)) {
      const ask = () => machine.send(member.key, { type: "getPadding", id: 0, bytes: 1 << 20 });
      const hear = (_: string, message: Message) => {
        if (message.type !== "padding" || message.id !== 0) return message;
        if (world.agenda.now < 500) ask();
        if (world.agenda.now >= 300 && world.agenda.now < 500) replies++;
      };
      machine.conduct = { hear };
      world.at(5, () => range(8).forEach(ask));
    }
    while (world.agenda.now < 500) world.step();
    return replies;
  };
  const ofPeer = served([1]);
  for (const askers of [[4], [4, 5, 6]]) {
    const share = served(askers) / ofPeer;
    assert.ok(share > 0.4 && share < 0.6, `${askers}: ${share}`);
  }
});
