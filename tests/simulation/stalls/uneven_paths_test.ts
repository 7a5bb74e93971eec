import assert from "node:assert/strict";
import { Bottleneck } from "../../../src/simulation/bottleneck.ts";
import { Scenario } from "../../support/scenario.ts";

const RATE = 1000;
const MISSED = 10_000_000;

/** Member 0 misses messages of this size, and starts again. */
function missMessages(run: Scenario, size = 100_000) {
  const count = MISSED / size;
  run.pass(2000);
  run.machine(0).crash();
  for (let i = 0; i < count; i++) {
    run.post(1, size);
    run.pass(2 * size / RATE);
  }
  run.pass(10_000, () => run.machine(1).engine.tip.length === count);
  run.machine(0).start();
  return () => run.machine(0).engine.tip.length === count;
}

/** Limits what one node sends to member 0. */
function thinPath(run: Scenario, node: number, rate: number) {
  const { links, agenda } = run.world;
  const [send, path] = [links.send.bind(links), new Bottleneck(agenda, rate)];
  links.send = (end, frame) => {
    if (end.route.from.node !== node || end.route.to.node !== 0) send(end, frame);
    else path.send(end, frame.length, () => send(end, frame));
  };
}

function checkDownload(run: Scenario, caughtUp: () => boolean) {
  const { totals } = run.machine(0).member;
  const before = totals.bytesReceived;
  assert.ok(run.pass(20_000, caughtUp));
  const bytes = totals.bytesReceived - before;
  assert.ok(bytes >= MISSED);
  assert.ok(bytes < 1.2 * MISSED, `${bytes / MISSED} times`);
}

for (const slowness of [[1, 1, 1, 25], [1, 1, 25, 25]]) {
  for (const epochUnits of [100, 32_768]) {
    Deno.test(`a distant peer's pages do not come twice (${slowness}; ${epochUnits} units an epoch)`, () => {
      using run = new Scenario(4, [], { bandwidth: [RATE], slowness, settings: { epochUnits } });
      checkDownload(run, missMessages(run));
    });
  }
}

Deno.test("distant peers keep their turns beside a near one on a thin path", () => {
  using run = new Scenario(4, [], { bandwidth: [RATE], slowness: [1, 1, 15, 15] });
  thinPath(run, 1, 0.4 * RATE);
  // The near peer alone would take over 30 seconds.
  assert.ok(run.pass(25_000, missMessages(run)));
});

Deno.test("large messages do not come twice for one thin path", () => {
  using run = new Scenario(4, [], { bandwidth: [RATE] });
  thinPath(run, 2, 0.4 * RATE);
  checkDownload(run, missMessages(run, 500_000));
});

Deno.test("a near traitor that serves slowly does not keep distant peers out", () => {
  const plan = { bandwidth: [RATE], slowness: [1, 25, 25, 1], settings: { epochUnits: 100 } };
  using run = new Scenario(4, [3], plan);
  const caughtUp = missMessages(run);
  const [late, traitor] = [run.machine(0).key, run.machine(3)];
  let served = 0;
  traitor.conduct = {
    say(peer, message) {
      if (peer !== late || message.type !== "bodies") return message;
      served++;
      const first = { ...message, bodies: message.bodies.slice(0, 1) };
      run.world.agenda.after(900, () => traitor.send(late, first));
    },
  };
  // Alone it would take 100 seconds.
  assert.ok(run.pass(40_000, caughtUp));
  assert.ok(served > 0);
});

/** Member 0 misses large messages and two epochs more, and starts again. Returns the log's length. */
function missPruned(run: Scenario, count: number) {
  run.pass(2000);
  run.machine(0).crash();
  for (let i = 0; i < count; i++) {
    run.post(1, 100_000);
    run.pass(10);
  }
  const { engine } = run.machine(1);
  for (const end = engine.view.epoch + 2; engine.view.epoch < end;) run.latency(1, 1);
  run.pass(2000);
  run.machine(0).start();
  return engine.tip.length;
}

Deno.test("a sole keeper's pages do not lengthen its round trip, and with it its pages", () => {
  const slowness = [1, 1, 1, 1];
  const plan = { bandwidth: [150], retainBytes: [0, 1, 1, 0], settings: { epochUnits: 300 } };
  using run = new Scenario(4, [], { ...plan, slowness, jitter: 0 });
  missPruned(run, 150);
  run.pass(50_000);
  const record = run.machine(0).engine.records.of(run.machine(3).key);
  assert.equal(record.pageMs, 250);
  // A longer way does, though a page is always open.
  slowness[3] = 15;
  run.pass(25_000);
  assert.ok(record.pageMs >= 1200 && record.pageMs < 1500, `${record.pageMs}`);
});

Deno.test("a keeper that was passed over is not given up when the faster one stops", () => {
  const retainBytes = [0, 1, 1, 1, 1, 0, 0];
  using run = new Scenario(7, [6], {
    bandwidth: [400],
    retainBytes,
    settings: { epochUnits: 300 },
  });
  thinPath(run, 5, 100);
  const length = missPruned(run, 240);
  run.pass(50_000);
  run.machine(6).conduct = {
    say: (_, message) =>
      message.type === "status" ? { ...message, firstEpoch: message.epoch } : undefined,
  };
  const { engine, store } = run.machine(0);
  assert.ok(engine.tip.length < 240);
  assert.ok(run.pass(120_000, () => engine.tip.length === length));
  for (let index = 0; index < length; index++) assert.ok(store.loggedBody(index), `${index}`);
});
