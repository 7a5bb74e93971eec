import assert from "node:assert/strict";
import { PAGE_RECORDS } from "../../../src/engine/messages.ts";
import { range } from "../../../src/simulation/plan.ts";
import { MUTE, Scenario } from "../../support/scenario.ts";

const U32 = 2 ** 32 - 1;

function assertOrders(run: Scenario) {
  const length = run.log.length + 1;
  run.post(0);
  assert.ok(run.pass(5000, () => run.lengths.every((each) => each === length)));
}

Deno.test("a peer that announces a unit of 4 GiB is dropped", () => {
  using run = new Scenario(4, [3]);
  const reasons = new Set<string>();
  run.world.observers.push({ dropped: (_, __, reason) => void reasons.add(reason) });
  const heights = [1e6, 1e6, 1e6, 1e6];
  const next = { creator: 0, height: 999_999, size: U32 };
  run.machine(3).conduct = {
    say: (_, m) =>
      m.type === "status"
        ? { ...m, heights }
        : m.type === "units"
        ? { ...m, more: true, heights, next }
        : m,
  };
  run.pass(500);
  assertOrders(run);
  assert.deepEqual([...reasons], [`it announced a unit of ${U32} bytes`]);
});

Deno.test("a forker's held unit of the greatest height changes no request", () => {
  using run = new Scenario(4, [3]);
  run.machine(3).conduct = {
    say: (_, m) => m.type === "status" ? m : undefined,
    scriptedUnits: true,
  };
  run.pass(100);
  const [a, b] = ["ab", "cd"].map((hex) =>
    run.sign(3, [{ hash: hex.repeat(32), height: U32 - 1 }])
  );
  run.push(3, run.machine(0), [a!]);
  run.machine(3).send(run.machine(0).key, {
    type: "evidence",
    epoch: 0,
    headers: [a!.bytes, b!.bytes],
  });
  run.pass(500);
  assert.equal(run.machine(0).engine.view.forkers.size, 1);
  assertOrders(run);
});

Deno.test("a page of batches beyond the log's end does not stop a member that heals", () => {
  using run = new Scenario(4, [3], { slowness: [1, 2, 2, 1] });
  const [member, traitor] = [run.machine(0), run.machine(3)];
  const batches = () => range(1024).map(() => run.world.pack([new Uint8Array(1)], false).batch);
  const placement = { index: 2 ** 48 - 1, creator: traitor.key, batch: batches()[0]! };
  let asked = 0;
  traitor.conduct = {
    ...MUTE,
    hear(peer, message) {
      if (message.type !== "getPlacements") return undefined;
      asked++;
      const placements = new Array(PAGE_RECORDS).fill(placement);
      traitor.send(peer, { type: "placements", id: message.id, placements });
    },
  };
  run.pass(300);
  const chain = [run.sign(3, [])];
  while (chain.length < 6) chain.push(run.sign(3, [chain.at(-1)!], { batches: batches() }));
  for (const machine of run.world.honest) run.push(3, machine, chain);
  // The peer with the oldest connection is asked first.
  for (const node of [1, 2]) run.world.links.close(member.ends.get(run.machine(node).key)!);
  run.pass(3000);
  member.disk.database.run("DELETE FROM placements WHERE position <= 7");
  run.world.observers.splice(run.world.observers.indexOf(run.conduct), 1);
  assert.ok(run.pass(8000, () => member.store.history.placementAt(7) !== undefined));
  assert.ok(asked > 0);
});
