/** Scripts for faulty members that leave gaps in the views of honest ones, or claim to have them. */
import { utf8 } from "../../src/base/bytes.ts";
import type { Batch } from "../../src/poset/batch.ts";
import type { Header } from "../../src/poset/header.ts";
import type { Plan } from "../../src/simulation/plan.ts";
import { MUTE, Scenario } from "./scenario.ts";

/** A lone message takes five or six delays beside silent traitors. */
export const SILENT_MS = 50;

/**
 * Has a faulty node sign a unit each period, too far down to help any level. It has one message of so
 * many bytes, or the given batches.
 */
export function stream(
  run: Scenario,
  node: number,
  load: number | Batch[],
  parents: (i: number) => Header[],
  send: (header: Header) => void,
  periodMs = 10,
) {
  const { view } = run.machine(0).engine;
  const next = (i: number, top: Header) => {
    send(top);
    const old = view.poset.primesAt(view.poset.level - 4).filter((u) => u.creator === view.self);
    const batches = typeof load === "number"
      ? [run.world.pack([utf8(`${i}`.padEnd(load))], false).batch]
      : load;
    const header = run.sign(node, [top, ...parents(i), ...old], { batches });
    run.world.agenda.after(periodMs, () => next(i + 1, header));
  };
  next(0, run.sign(node, []));
}

/** Node 3 is faulty, has shown itself in the epoch, and says no more unless the test does. */
export function beforeStream(rest: Partial<Plan>) {
  const run = new Scenario(4, [3], { rules: 1, ...rest });
  run.machine(3).conduct = MUTE;
  run.pass(1000);
  run.climb(0, 8);
  for (const { key } of run.world.honest) {
    const status = run.machine(3).engine.epoch.statusFor(key);
    run.machine(3).send(key, { ...status, heights: [0, 0, 0, 0], yours: undefined });
  }
  return run;
}

/** Has these nodes tell node 0 that they hold its newest unit, and nothing of node 1. */
export function complain(run: Scenario, nodes: number[]) {
  const [{ engine, key }, creator] = [run.machine(0), run.machine(1).engine.view.self!];
  const heights = engine.view.heights().with(creator, 0);
  for (const node of nodes) {
    run.machine(node).send(key, { type: "getUnits", epoch: 0, heights, limit: 1 });
  }
  run.latency(0, 1);
  return engine.epoch.deferral.suspects.has(creator);
}

/** Has a faulty node help the levels on, and show a creator's units only as others build on them. */
export function shun(run: Scenario, node: number, creator: number) {
  const traitor = run.machine(node);
  const { deferral } = traitor.engine.epoch;
  const newest = deferral.newest.bind(deferral);
  deferral.newest = (member) => member === creator ? undefined : newest(member);
  traitor.conduct = {
    say: (_, m) => m.type === "status" ? { ...m, heights: m.heights.with(creator, 0) } : m,
  };
}
