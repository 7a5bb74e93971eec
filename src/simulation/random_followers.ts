/** Adds followers to a random plan, from a stream of their own so that the rest stays as it is. */
import {
  type ConductName,
  everMembers,
  type Fault,
  type Follower,
  type Plan,
  range,
} from "./plan.ts";
import { Prng } from "./prng.ts";

const LIES: readonly ConductName[] = [
  "false-history",
  "false-signatures",
  "false-signatures",
  "withholding",
  "dripping",
  "extremes",
  "selective",
];

/** It is down, cut off or frozen for a while. */
function randomAbsence(random: Prng, node: number, duration: number): Fault {
  const span = { at: random.fraction() * duration, for: random.fraction() * duration };
  return random.pick<Fault>([
    { type: "crash", node, fuse: random.below(8), ...span },
    { type: random.pick(["isolate", "deafen"] as const), nodes: [node], ...span },
  ]);
}

/**
 * Nodes that will join the committee start as followers. Of the others, one reaches every node, and
 * a second may lie. A third reaches only the second, and either the first or one honest member.
 */
export function withRandomFollowers(plan: Plan): Plan {
  const random = new Prng(plan.seed, 9);
  const { members, changes, duration } = plan;
  const fits = members <= 7 && !plan.steered && plan.oldWire.length === 0 && plan.delayMs <= 1000;
  if (!fits || plan.followers.length > 0) return plan;
  if (!random.chance(changes.length > 0 ? 0.5 : 0.15)) return plan;
  const first = everMembers(plan);
  const sound = range(members).filter((node) =>
    plan.traitors.every((traitor) => traitor.node !== node) &&
    plan.faults.every((fault) => fault.type !== "lose" || fault.node !== node)
  );
  const honest = random.chance(0.3) ? random.pick(sound) : first;
  const added = range(random.pick([1, 3, 3])).map((i): Follower => (
    { node: first + i, sources: i < 2 ? [] : [honest, first + 1] }
  ));
  const newcomers = range(first - members).map((i) => ({ node: members + i, sources: [] }));
  const liars = added.length > 1 && random.chance(0.8)
    ? [{ node: first + 1, conduct: random.pick(LIES), volume: 8 }]
    : [];
  const absent = added.filter(() => random.chance(0.5));
  return {
    ...plan,
    followers: [...newcomers, ...added],
    traitors: [...plan.traitors, ...liars],
    faults: [...plan.faults, ...absent.map(({ node }) => randomAbsence(random, node, duration))],
    barriers: Math.max(plan.barriers, duration >> 1),
  };
}
