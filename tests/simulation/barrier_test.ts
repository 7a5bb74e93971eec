import assert from "node:assert/strict";
import { submit } from "../../src/simulation/clients.ts";
import { calmPlan, type Plan } from "../../src/simulation/plan.ts";
import { Simulation } from "../../src/simulation/simulation.ts";
import { pass, steadyLoad } from "../support/simulation.ts";

/** The delays that node 0 takes to pass a barrier, and to order a message, each on an idle network. */
function delaysOn(rest: Partial<Plan>) {
  using run = new Simulation(calmPlan(4, { batches: 0, jitter: 0, duration: 900, ...rest }));
  const { world } = run;
  const machine = world.machines[0]!;
  const delays = { barrier: Infinity, block: Infinity };
  const startedAt = { barrier: 130, block: 730 };
  world.observers.push({
    delivered(at, { type }) {
      if (at !== machine || (type !== "barrier" && type !== "block")) return;
      delays[type] = Math.min(
        delays[type],
        world.agenda.now / world.plan.delayMs - startedAt[type],
      );
    },
  });
  world.at(startedAt.barrier, () => run.barriers.begin(machine));
  world.at(startedAt.block, () => {
    assert.equal(run.log.blocks.length, 0, "the barrier added a block");
    submit(machine, world.pack([new Uint8Array(1)], false));
  });
  pass(run);
  return delays;
}

Deno.test("on an idle network a barrier takes about as long as a submission, and adds nothing", () => {
  for (const rest of [{ rules: 1 }, { rules: 2 }, { rules: 1, modes: ["paper" as const] }]) {
    const { barrier, block } = delaysOn(rest);
    assert.ok(
      barrier <= 1.5 * block,
      `${JSON.stringify(rest)}: ${barrier} against ${block} delays`,
    );
  }
});

Deno.test("beside members of wire version 1 a barrier passes at the idle pace", () => {
  const { barrier } = delaysOn({ oldWire: [1, 2, 3] });
  assert.ok(barrier < 1000, `${barrier} delays`);
});

Deno.test("a member that is cut off passes no barrier until it is back, epochs later", () => {
  using run = new Simulation(calmPlan(4, {
    batches: 0,
    duration: 120,
    settings: { epochUnits: 16 },
    faults: [{ type: "isolate", nodes: [0], at: 10, for: 110 }],
  }));
  const machine = run.world.machines[0]!;
  steadyLoad(run, [1, 2, 3]);
  for (const time of [11, 60, 119]) run.world.at(time, () => run.barriers.begin(machine));
  run.world.at(119.5, () => assert.equal(machine.engine.barriers.open, 3));
  const { reached } = pass(run);
  assert.ok(reached.epochChange >= 2 && reached.barrierWhileBehind >= 2);
});

Deno.test("a peer that hurries one member neither delays its messages nor makes it report a stall", () => {
  using run = new Simulation(calmPlan(4, { batches: 0, jitter: 0, rules: 2, duration: 200 }));
  const { world } = run;
  const [machine, peer] = [world.machines[0]!, world.machines[3]!];
  world.at(120, () => {
    peer.send(machine.key, { type: "hurry", epoch: 0, height: peer.engine.view.own!.height });
  });
  world.at(170, () => {
    assert.ok(machine.engine.view.hurry.active);
    submit(machine, world.pack([new Uint8Array(1)], false));
  });
  world.at(180, () => {
    assert.equal(run.log.length, 1);
    assert.equal(machine.engine.epoch.statusFor(peer.key).stalled, false);
  });
  pass(run);
});
