import assert from "node:assert/strict";
import type { Hex } from "../../src/base/bytes.ts";
import { faultyOf } from "../../src/crypto/committee.ts";
import { submit } from "../../src/simulation/clients.ts";
import { type ConductName, type Fault, range, type Traitor } from "../../src/simulation/plan.ts";
import type { Outcome, Simulation } from "../../src/simulation/simulation.ts";

/** Runs a simulation, which must pass all its own checks. */
export function pass(simulation: Simulation): Outcome {
  const outcome = simulation.run();
  assert.equal(outcome.failure, undefined);
  return outcome;
}

/** The last f members, with these conducts in turn. */
export function traitors(members: number, conducts: ConductName[], volume = 8): Traitor[] {
  return range(faultyOf(members))
    .map((i) => ({ node: members - 1 - i, conduct: conducts[i % conducts.length]!, volume }));
}

export function outage(node: number, at: number, length: number): Fault {
  return { type: "crash", node, at, for: length, fuse: 0 };
}

/** Submits a new batch every few delays to these nodes in turn. Returns the ids acknowledged so far. */
export function steadyLoad({ world }: Simulation, nodes: number[], every = 2): Set<Hex> {
  const acknowledged = new Set<Hex>();
  world.observers.push({
    delivered(_, delivery) {
      if (delivery.type === "accepted") acknowledged.add(delivery.id);
    },
  });
  for (const i of range(Math.floor(world.plan.duration / every))) {
    const message = new Uint8Array(i % 5 === 0 ? 20_000 : 8).fill(i);
    const machine = world.machines[nodes[i % nodes.length]!]!;
    world.at(i * every + 0.5, () => submit(machine, world.pack([message], i % 3 === 0)));
  }
  return acknowledged;
}

export function assertEachOnce({ log }: Simulation, ids: ReadonlySet<Hex>): void {
  assert.ok(ids.size > 0);
  for (const id of ids) assert.equal(log.places.get(id)?.length, 1);
}
