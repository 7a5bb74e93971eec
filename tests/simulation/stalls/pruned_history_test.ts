import assert from "node:assert/strict";
import { KiB } from "../../../src/base/bytes.ts";
import type { Message } from "../../../src/engine/messages.ts";
import { endOf } from "../../../src/ordering/block.ts";
import { submit } from "../../../src/simulation/clients.ts";
import { MUTE, Scenario } from "../../support/scenario.ts";

/** Member 0 misses three epochs, which only member 3 keeps. */
function missPrunedEpochs(
  faulty: number[],
  size: number,
  rest: object = {},
  first = (_: Scenario) => {},
) {
  const run = new Scenario(4, faulty, {
    settings: { epochUnits: 40 },
    retainBytes: [0, 1, 1, 0],
    ...rest,
  });
  run.pass(1000);
  run.machine(0).crash();
  first(run);
  while (run.machine(1).engine.view.epoch < 3) {
    for (let i = 0; i < 5; i++) run.post(3, size);
    run.pass(50);
  }
  run.pass(500);
  return run;
}

/** Member 3 serves bodies at 70 KB/s, just above the least rate. */
function slowBodies(run: Scenario) {
  return (peer: string, message: Message) => {
    if (message.type !== "bodies") return message;
    const bytes = message.bodies.reduce((sum, body) => sum + body.length, 0);
    run.world.agenda.after(bytes / 70, () => run.machine(3).send(peer, message));
  };
}

const DRIPS: Record<string, (message: Message) => Message | undefined> = {
  "one body a reply": (m) => m.type === "bodies" ? { ...m, bodies: m.bodies.slice(0, 1) } : m,
  "one header a reply": (m) => m.type === "headers" ? { ...m, headers: m.headers.slice(0, 1) } : m,
  "the same batches again": (m) =>
    m.type === "placements" ? { ...m, placements: m.placements.slice(1) } : m,
};

for (const [what, drip] of Object.entries(DRIPS)) {
  for (const duplicateWindow of [10, 1_000_000]) {
    Deno.test(`a sole keeper that serves ${what} is given up (window ${duplicateWindow})`, () => {
      using run = missPrunedEpochs([3], 0, { settings: { epochUnits: 40, duplicateWindow } });
      const keeper = run.machine(3);
      keeper.conduct = {
        scriptedUnits: true,
        say(peer, message) {
          if (!("id" in message)) return "parcels" in message ? undefined : message;
          run.world.agenda.after(3000, () => keeper.send(peer, drip(message)!));
        },
      };
      const length = run.log.length + 1;
      run.machine(0).start();
      run.post(1);
      assert.ok(run.pass(45_000, () => run.lengths.every((each) => each === length)));
    });
  }
}

for (const withLast of [false, true]) {
  const what = withLast ? "one block and the last batch" : "one block";
  Deno.test(`a sole keeper that serves ${what} a reply earns no time by round trips`, () => {
    using run = new Scenario(4, [3], {
      delayMs: 100,
      settings: { epochUnits: 1000, duplicateWindow: 10 },
      retainBytes: [1, 1, 1, 0],
      bandwidth: [12_500],
    });
    const [late, other, keeper] = [run.machine(0), run.machine(1), run.machine(3)];
    run.pass(3000);
    late.crash();
    while (other.engine.view.epoch < 2) {
      run.post(3);
      run.pass(200);
    }
    run.pass(4000);
    const length = keeper.engine.tip.nextNumber;
    const ends = new Set(Array.from({ length }, (_, n) => keeper.store.blockHeader(n)!.logLength));
    keeper.conduct = {
      say(peer, message) {
        if (peer !== late.key || "parcels" in message) return undefined;
        if (message.type !== "placements") return message;
        const all = message.placements;
        const cut = all.findIndex((placement) => ends.has(endOf(placement))) + 1;
        const last = withLast ? all.slice(cut + 1).slice(-1) : [];
        return { ...message, placements: [...all.slice(0, cut), ...last] };
      },
    };
    late.start();
    run.post(1);
    assert.ok(run.pass(30_000, () => other.engine.outbox.size === 0));
  });
}

Deno.test("a sole keeper on a link of 100 KB/s serves all that the others have pruned", () => {
  using run = missPrunedEpochs([], 40 * KiB, { bandwidth: [100] });
  const start = run.now;
  run.machine(0).start();
  assert.ok(run.pass(600_000, () => run.lengths[0] === run.log.length));
  assert.ok(run.now - start > 30_000);
  assert.deepEqual([0, 1].map((node) => run.machine(node).store.firstEpoch > 0), [false, true]);
});

Deno.test("a sole keeper whose connection breaks is waited for", () => {
  using run = missPrunedEpochs([], 40 * KiB, { bandwidth: [500] });
  const [late, keeper] = [run.machine(0), run.machine(3)];
  run.world.links.routesFrom(keeper).find(({ to }) => to === late)!.stalledUntil = run.now + 50;
  late.start();
  run.pass(4000);
  assert.ok(late.engine.view.epoch < 2);
  run.world.links.close(late.ends.get(keeper.key)!, { lossy: true });
  assert.ok(run.pass(60_000, () => run.lengths[0] === run.log.length));
  assert.equal(late.store.firstEpoch, 0);
});

Deno.test("a sole keeper of large batches cannot hold up a committee that needs the member", () => {
  using run = missPrunedEpochs([3], 0, {}, (run) => run.postLarge(3, 8));
  const late = run.machine(0);
  run.machine(3).conduct = {
    hear: (_, message) => message.type === "getBodies" ? undefined : message,
    say: (peer, message) => peer !== late.key || "parcels" in message ? undefined : message,
  };
  const length = run.log.length + 1;
  late.start();
  run.post(1);
  assert.ok(run.pass(25_000, () => run.lengths.every((each) => each === length)));
});

Deno.test("one member's seemingly fast link sets no rate for a sole keeper", () => {
  using run = missPrunedEpochs([2], 100 * KiB, { bandwidth: [300] });
  const [late, liar] = [run.machine(0), run.machine(2)];
  liar.conduct = {
    say: (_, m) =>
      m.type === "status"
        ? { ...m, stalled: true }
        : "id" in m && m.type !== "padding"
        ? m
        : undefined,
  };
  late.start();
  // A reply that is sent before its request seems to come at any rate.
  late.engine.records.of(liar.key).noteTransfer(8000, 0, 0);
  run.post(1);
  const length = run.log.length;
  assert.ok(run.pass(300_000, () => late.engine.tip.length >= length));
  assert.equal(late.store.firstEpoch, 0);
});

Deno.test("a seal that only a faulty member holds makes nobody skip an epoch", () => {
  const last = 4;
  const settings = { epochUnits: 40, duplicateWindow: 1000 };
  using run = new Scenario(4, [3], { settings, retainBytes: [1] });
  const [late, other, traitor] = [run.machine(0), run.machine(1), run.machine(3)];
  traitor.conduct = {
    say(peer, message) {
      if (peer === late.key) return late.up && late.engine.view.epoch >= last ? undefined : message;
      if ("epoch" in message && message.epoch > last) return undefined;
      const hides = message.type === "status" && message.epoch === last;
      return hides ? { ...message, final: undefined } : message;
    },
  };
  run.pass(1000);
  late.crash();
  const runUntilEpoch = (node: number, epoch: number) => {
    while (run.machine(node).engine.view.epoch < epoch) {
      run.post(node);
      run.pass(50);
    }
  };
  runUntilEpoch(1, last);
  submit(traitor, run.world.pack(new Array(1000).fill(new Uint8Array(0)), false));
  runUntilEpoch(3, last + 1);
  assert.equal(other.engine.view.epoch, last);
  late.start();
  assert.ok(run.pass(60_000, () => late.engine.view.epoch >= last));
  traitor.conduct = MUTE;
  run.post(1);
  assert.ok(
    run.pass(10_000, () => other.engine.outbox.size === 0 && late.engine.state === "active"),
  );
});

Deno.test("a sole keeper that is fast enough, but slower than the log grows, is given up", () => {
  using run = new Scenario(4, [3], { settings: { epochUnits: 60 }, retainBytes: [1, 1, 1, 0] });
  const [late, keeper] = [run.machine(0), run.machine(3)];
  run.pass(1000);
  late.crash();
  while (run.machine(1).engine.view.epoch < 4) {
    run.post(1, 50_000);
    run.pass(50);
  }
  keeper.conduct = { say: slowBodies(run) };
  late.start();
  for (let i = 0; i < 120 && late.engine.state !== "active"; i++) {
    run.post(1, 50_000);
    run.pass(500);
  }
  assert.equal(late.engine.state, "active");
});

const NO_UNIT_POSSIBLE: Record<string, (run: Scenario) => void> = {
  "after a long idle stall": (run) => void run.pass(70_000),
  "at a member that has restarted": (run) => (run.machine(1).crash(), run.machine(1).start()),
};

for (const [when, prepare] of Object.entries(NO_UNIT_POSSIBLE)) {
  Deno.test(`a slow sole keeper cannot hold up a message that is posted ${when}`, () => {
    using run = missPrunedEpochs([3], 400 * KiB, { bandwidth: [12_500] });
    const [late, serve] = [run.machine(0), slowBodies(run)];
    run.machine(3).conduct = {
      say: (peer, message) =>
        peer !== late.key || "parcels" in message ? undefined : serve(peer, message),
    };
    late.start();
    prepare(run);
    run.post(1);
    assert.ok(run.pass(45_000, () => run.machine(1).engine.outbox.size === 0));
  });
}

Deno.test("a member that loses its links while it catches up does not give up its keeper", () => {
  const plan = { settings: { epochUnits: 60 }, retainBytes: [0, 1, 1, 0], bandwidth: [5000] };
  using run = new Scenario(4, [], plan);
  const late = run.machine(0);
  const load = (count: number, bytes: number, ms: number) => {
    for (let i = 0; i < count; i++) {
      run.post(1, bytes);
      run.pass(ms);
    }
  };
  run.pass(1000);
  late.crash();
  load(60, 100_000, 50);
  late.start();
  run.pass(400);
  assert.equal(late.engine.state, "catching-up");
  for (const end of [...late.ends.values()]) {
    run.world.links.close(end, { lossy: true });
    run.world.links.dial(end.route, 2000);
  }
  load(60, 100, 340);
  assert.ok(run.pass(60_000, () => late.engine.tip.length === 120));
  assert.equal(late.store.history.kept.index, 0);
});

/** Member 2 is away while 4 replaces 1. Then 1 stops and 3 falls silent, so only 0 has passed any epoch. */
function leaveOneWitness(retainBytes: number[], duplicateWindow: number) {
  const run = new Scenario(4, [3], {
    settings: { epochUnits: 60, duplicateWindow },
    retainBytes,
    changes: [{ at: 300, nodes: [0, 2, 3, 4] }],
  });
  const [witness, behind] = [run.machine(0), [run.machine(2), run.machine(4)]];
  run.pass(100);
  for (const machine of behind) if (machine.up) machine.crash();
  while (witness.engine.view.committee.indexOf(run.machine(4).key) === undefined) {
    run.post(0, 1000);
    run.pass(50);
  }
  run.pass(1000);
  run.machine(1).crash();
  run.machine(3).conduct = MUTE;
  for (const machine of behind) if (!machine.up) machine.start();
  run.post(0);
  return { run, ordered: () => witness.engine.outbox.size === 0 };
}

Deno.test("after a change, members that prune give up messages on the one witness left", () => {
  const { run, ordered } = leaveOneWitness([1], 1_000_000);
  using _ = run;
  assert.ok(run.pass(20_000, ordered));
});

Deno.test("after a change, no epoch is skipped on one witness, whose seal may be hidden from the rest", () => {
  const { run, ordered } = leaveOneWitness([1], 10);
  using _ = run;
  assert.ok(!run.pass(60_000, ordered));
  assert.equal(run.machine(2).engine.tip.length, 0);
  run.machine(1).start();
  assert.ok(run.pass(20_000, ordered));
});

Deno.test("after a change, members that keep everything wait for the member that left", () => {
  const { run, ordered } = leaveOneWitness([1, 0, 0, 0, 0], 1_000_000);
  using _ = run;
  assert.ok(!run.pass(60_000, ordered));
  run.machine(1).start();
  assert.ok(run.pass(20_000, ordered));
  assert.equal(run.machine(2).store.firstEpoch, 0);
});

Deno.test("after a change, no epoch is skipped on a liar's word while its keeper pauses", () => {
  const { run, ordered } = leaveOneWitness([0, 0, 1e9, 0, 1e9], 10);
  using _ = run;
  run.machine(3).conduct = {
    say(_, message) {
      if (message.type === "status") return { ...message, firstEpoch: message.epoch };
      return message.type === "bodies" ? undefined : message;
    },
  };
  const [keeper, paused] = [run.machine(0), new Set<string>()];
  keeper.conduct = {
    hear(peer, message) {
      if (message.type !== "getBodies" || paused.has(peer)) return message;
      paused.add(peer);
      keeper.ends.get(peer)!.route.stalledUntil = run.now + 20_000;
      return message;
    },
  };
  assert.ok(run.pass(60_000, ordered));
  assert.equal(paused.size, 2);
  assert.deepEqual([2, 4].map((node) => run.machine(node).store.firstPlacement), [0, 0]);
});
