/** One seed picks the committee, the settings and every fault. */
import { KiB } from "../base/bytes.ts";
import { faultyOf } from "../crypto/committee.ts";
import type { Settings } from "../crypto/network.ts";
import { type ConductName, CONDUCTS, type Fault, type Plan, range, type Traitor } from "./plan.ts";
import { Prng } from "./prng.ts";

/** By committee size from 1. A run costs about N³, and 4 and 7 are the tightest for their f. */
const SIZE_WEIGHTS = [8, 8, 8, 100, 14, 8, 30, 2, 2, 4, 1, 1, 2];
const SIZES = SIZE_WEIGHTS.flatMap((weight, i) => new Array<number>(weight).fill(i + 1));

const COIN_CONDUCTS: readonly ConductName[] = ["cheating-dealer", "forged-shares"];
const FORKING_CONDUCTS: readonly ConductName[] = ["equivocating", "hidden-branches", "sponsoring"];

function randomSettings(random: Prng, members: number): Partial<Settings> {
  return {
    ...random.chance(0.5) ? { epochUnits: members * random.between(1, 12) } : {},
    ...random.chance(0.1) ? { epochBytes: random.between(8, 64) * KiB } : {},
    ...random.chance(0.4) ? { duplicateWindow: random.between(1, 12) } : {},
  };
}

/** Each change adds a member, removes one, or replaces a key. */
function randomChanges(random: Prng, members: number, duration: number): Plan["changes"] {
  let nodes = range(members);
  return range(random.between(1, 2)).map((i) => {
    const kind = random.pick(nodes.length > 1 ? ["add", "remove", "replace"] : ["add", "replace"]);
    const leaving = kind === "add" ? undefined : random.pick(nodes);
    nodes = [
      ...nodes.filter((node) => node !== leaving),
      ...kind === "remove" ? [] : [members + i],
    ];
    return { at: random.below(duration), nodes };
  });
}

function randomFault(random: Prng, members: number, duration: number): Fault[] {
  const at = random.fraction() * duration;
  const node = random.below(members);
  const length = random.pick([1, 4, 16, duration]) * random.fraction();
  const nodes = random.shuffled(range(members)).slice(0, random.between(1, (members + 1) >> 1));
  const crash = (node: number): Fault => (
    { type: "crash", at, node, fuse: random.below(2 * members + 4), for: length }
  );
  const kind = random.below(16);
  if (kind < 5) return [crash(node)];
  if (kind < 6) return range(members).map(crash);
  if (kind < 9) return [{ type: "cut", at, node, peer: random.below(members) }];
  if (kind < 11) return [{ type: "isolate", at, nodes, for: length }];
  if (kind < 15) {
    return [{ type: random.pick(["mute", "deafen"] as const), at, nodes, for: length }];
  }
  return [{ type: "clock", at, node, stepMs: random.pick([-3_600_000, -50, 700, 3_600_000]) }];
}

function randomLoss(random: Prng, node: number, duration: number): Fault[] {
  const at = duration * (0.2 + 0.8 * random.fraction());
  const lose: Fault = { type: "lose", at, node, recover: random.chance(0.5), for: random.below(9) };
  return random.chance(0.5) ? [lose] : [{ type: "backup", at: at * random.fraction(), node }, lose];
}

export function randomPlan(seed: number, size?: number): Plan {
  const random = new Prng(seed);
  const drawn = random.pick(SIZES);
  const members = size ?? drawn;
  const steered = members >= 4 && random.chance(0.1);
  const duration = random.between(8, members <= 4 ? 70 : members <= 7 ? 40 : 20);
  const changes = !steered && random.chance(0.1) ? randomChanges(random, members, duration) : [];
  const faults = range(steered ? 0 : random.pick([0, 1, 2, 4, 8]))
    .flatMap(() => randomFault(random, members, duration));

  // A member that loses its disk counts towards f, in the smallest committee of the run.
  const tolerated = faultyOf(Math.min(members, ...changes.map(({ nodes }) => nodes.length)));
  const spoilt = random.chance(0.7) ? tolerated : random.between(0, tolerated);
  const conducts = steered ? COIN_CONDUCTS : random.chance(0.3) ? FORKING_CONDUCTS : CONDUCTS;
  const traitors: Traitor[] = [];
  for (const node of random.shuffled(range(members)).slice(0, spoilt)) {
    if (!steered && random.chance(0.2)) faults.push(...randomLoss(random, node, duration));
    else traitors.push({ node, conduct: random.pick(conducts), volume: random.between(2, 24) });
  }

  const paper = steered ? 0 : random.pick([0, 0, 0, 0, 0, 0, 0, 0.4, 1]);
  const pruning = random.pick([0, 0, 0, 0.7, 1]);
  return {
    seed,
    members,
    modes: range(members).map(() => random.chance(paper) ? "paper" : "default"),
    realCryptography: random.chance(members <= 4 ? 0.02 : 0.005),
    settings: steered ? {} : randomSettings(random, members),
    retainBytes: range(members).map(() => random.chance(pruning) ? random.between(1, 100) : 0),
    delayMs: random.pick([1, 10, 10, 40, 150]),
    jitter: random.pick([0, 0.3, 0.6, 1, 1.5]),
    grain: random.pick([0, 0.25, 0.5, 0.5, 1]),
    spread: random.pick([0, 0, 0.3, 0.8]),
    disorder: steered ? 0 : random.pick([0, 0, 0, 0.02, 0.2]),
    steered,
    duration,
    batches: random.between(1, duration >> 1),
    faults,
    traitors,
    changes,
  };
}
