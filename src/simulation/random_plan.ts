/** One seed picks the committee, the settings and every fault. */
import { KiB } from "../base/bytes.ts";
import { faultyOf } from "../crypto/committee.ts";
import type { Settings } from "../crypto/network.ts";
import type { Tuning } from "../engine/tuning.ts";
import {
  calmPlan,
  type ConductName,
  CONDUCTS,
  type Fault,
  type Plan,
  range,
  type Traitor,
} from "./plan.ts";
import { Prng } from "./prng.ts";
import { withRandomFollowers } from "./random_followers.ts";

/** By committee size from 1. A run costs about N³, and 4 and 7 are the tightest for their f. */
const SIZE_WEIGHTS = [14, 14, 14, 120, 12, 5, 16, 2, 2, 2, 1, 1, 1];
const SIZES = SIZE_WEIGHTS.flatMap((weight, i) => new Array<number>(weight).fill(i + 1));

const YEAR_MS = 31_557_600_000;

const COIN_CONDUCTS: readonly ConductName[] = ["cheating-dealer", "forged-shares"];
const HISTORY_CONDUCTS: readonly ConductName[] = [
  "false-history",
  "false-history",
  "withholding",
  "dripping",
  "hiding-seals",
];
const SLOWING_CONDUCTS: readonly ConductName[] = [
  "favouring",
  "favouring",
  "holding-turns",
  "reconnecting",
  "splitting",
  "hoarding",
];
/** These need links or accomplices that suit them, so they have a kind of plan to themselves. */
const GAP_CONDUCTS: readonly ConductName[] = [
  "decoying",
  "bursting",
  "flooding",
  "excluding",
  "sponsoring-in-turn",
];
const MIXED_CONDUCTS = CONDUCTS.filter((conduct) => !GAP_CONDUCTS.includes(conduct));
const FORKING_CONDUCTS: readonly ConductName[] = [
  "equivocating",
  "hidden-branches",
  "sponsoring",
  "hoarding-forker",
];

function randomSettings(random: Prng, members: number): Partial<Settings> {
  return {
    ...random.chance(0.5) ? { epochUnits: members * random.between(1, 12) } : {},
    ...random.chance(0.1) ? { epochBytes: random.between(8, 64) * KiB } : {},
    ...random.chance(0.4) ? { duplicateWindow: random.between(1, 12) } : {},
  };
}

/** Limits so small that a short run reaches them, and timers that are far too short or too long. */
function randomTuning(random: Prng): Partial<Tuning> {
  const sometimes = (part: Partial<Tuning>): Partial<Tuning> => random.chance(0.25) ? part : {};
  return {
    ...sometimes({
      outboxBatches: random.between(1, 4),
      outboxBytes: random.between(60, 99) * KiB,
    }),
    ...sometimes({ heldUnits: random.between(1, 12), heldBytes: random.between(1, 64) * KiB }),
    ...sometimes({
      stagedBytes: random.between(8, 32) * KiB,
      stagedGrowthMs: random.between(1, 9),
    }),
    ...sometimes({ pageUnits: random.between(8, 32), pageBytes: random.between(2, 16) * KiB }),
    ...sometimes({ waits: random.pick([0.01, 0.2, 4]) }),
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

/** Adds the change to rules 2, alone or together with a change of members. */
function withUpgrade(
  random: Prng,
  changes: Plan["changes"],
  members: number,
  duration: number,
): Plan["changes"] {
  const place = random.between(0, changes.length);
  const nodes = changes[place - 1]?.nodes ?? range(members);
  const alone = place === changes.length || random.chance(0.5);
  const all = alone ? changes.toSpliced(place, 0, { at: random.below(duration), nodes }) : changes;
  return all.map((change, i) => i < place ? change : { ...change, rules: 2 });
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

function randomTraitor(random: Prng, node: number, conducts: readonly ConductName[]): Traitor {
  const conduct = random.pick(conducts);
  const floods = (conduct === "dangling" || conduct === "variants") && random.chance(0.1);
  return { node, conduct, volume: floods ? 1100 : random.between(2, 24) };
}

/** A little of everything. */
function mixedPlan(random: Prng, seed: number, members: number): Plan {
  const small = members <= 7;
  const duration = random.between(6, members <= 4 ? 40 : small ? 22 : 10);
  const changing = random.chance(members <= 5 ? 0.06 : 0.015);
  const changes = changing ? randomChanges(random, members, duration) : [];
  const faults = range(random.pick([0, 1, 2, 4, 8]))
    .flatMap(() => randomFault(random, members, duration));

  // A member that loses its disk counts towards f, in the smallest committee of the run.
  const tolerated = faultyOf(Math.min(members, ...changes.map(({ nodes }) => nodes.length)));
  const faulty = random.chance(0.7) ? tolerated : random.between(0, tolerated);
  const conducts = random.chance(0.3) ? FORKING_CONDUCTS : MIXED_CONDUCTS;
  const traitors: Traitor[] = [];
  for (const node of random.shuffled(range(members)).slice(0, faulty)) {
    if (random.chance(0.2)) faults.push(...randomLoss(random, node, duration));
    else traitors.push(randomTraitor(random, node, conducts));
  }

  const paper = random.chance(small ? 0.18 : 0.08) ? random.pick([0.4, 1]) : 0;
  const pruning = random.pick([0, 0, 0, 0.7, 1]);
  const rules = random.pick([1, 2, 2]);
  const upgrade = rules === 1 && random.chance(0.2)
    ? withUpgrade(random, changes, members, duration)
    : undefined;
  const oldWire = rules === 1 && upgrade === undefined && random.chance(0.4);
  const liars = traitors.map(({ node }) => node);
  return {
    seed,
    members,
    rules,
    clockErrors: range(members).map((node) =>
      liars.includes(node) ? random.pick([-20, 0, 20]) * YEAR_MS : random.between(-50, 50)
    ),
    followers: [],
    syncTime: 0,
    modes: range(members).map(() => random.chance(paper) ? "paper" : "default"),
    realCryptography: random.chance(members <= 4 ? 0.015 : 0.003),
    settings: randomSettings(random, members),
    tuning: randomTuning(random),
    oldWire: oldWire ? range(members).filter(() => random.chance(0.5)) : [],
    retainBytes: range(members).map(() => random.chance(pruning) ? random.between(1, 100) : 0),
    delayMs: random.pick([1, 10, 40, 40, 150]),
    jitter: random.pick([0, 0.3, 0.6, 1, 1.5]),
    grain: random.pick([0, 0.25, 0.5, 0.5, 1]),
    spread: random.pick([0, 0, 0.3, 0.8]),
    slowness: [],
    bandwidth: random.chance(0.15) ? range(members).map(() => random.pick([0, 100, 1000])) : [],
    disorder: random.pick([0, 0, 0, 0.02, 0.2]),
    steered: false,
    duration,
    batches: random.between(1, duration >> 1),
    messageBytes: 0,
    barriers: new Prng(seed, 7).pick([0, 2, duration]),
    probes: 0,
    faults,
    traitors,
    changes: upgrade ?? changes,
  };
}

/** The scheduler forces coin tosses, and the traitors spoil the coins. */
function steeredPlan(random: Prng, mixed: Plan): Plan {
  const { seed, members, rules, duration, realCryptography } = mixed;
  const traitors = range(faultyOf(members))
    .map((node) => randomTraitor(random, node, COIN_CONDUCTS));
  const rest = { seed, realCryptography, traitors, duration: duration + 8, batches: 3, grain: 1 };
  return calmPlan(members, { ...rest, rules, steered: true });
}

/** Short epochs on a fast network, of which one member misses several. */
function stragglerPlan(random: Prng, mixed: Plan): Plan {
  const { members, changes, faults, traitors } = mixed;
  const duration = random.between(50, members <= 5 ? 130 : 70);
  const node = traitors.length > 0 ? (traitors[0]!.node + 1) % members : random.below(members);
  const absence = { at: random.between(2, 20), for: duration * (0.6 + 0.4 * random.fraction()) };
  const away: Fault = random.pick([
    { type: "crash", node, fuse: random.below(8), ...absence },
    { type: random.pick(["isolate", "mute", "deafen"] as const), nodes: [node], ...absence },
  ]);
  const stretch = duration / mixed.duration;
  // These conducts still create units, which the others need for a quorum without the straggler.
  const historyTraitors = traitors.map(({ node }) => randomTraitor(random, node, HISTORY_CONDUCTS));
  const drips = historyTraitors.filter(({ conduct }) => conduct === "dripping").map(({ node }) =>
    node
  );
  return {
    ...mixed,
    modes: ["default"],
    realCryptography: false,
    settings: { ...mixed.settings, epochUnits: members, duplicateWindow: random.between(1, 30) },
    retainBytes: range(members).map((i) => random.chance(0.85) && !drips.includes(i) ? 1 : 0),
    delayMs: 40,
    jitter: random.pick([0, 0.3]),
    grain: 1,
    spread: 0,
    duration,
    batches: duration >> 1,
    faults: [away, ...faults.map((fault) => ({ ...fault, at: fault.at * stretch }))],
    traitors: historyTraitors,
    changes: changes.map((change) => ({ ...change, at: change.at * stretch })),
  };
}

/** A calm network on which traitors try to slow down a long run of lone messages. */
function steadyPlan(random: Prng, { seed, members, rules }: Plan): Plan {
  const conduct = random.pick(SLOWING_CONDUCTS);
  const traitors = random.shuffled(range(members)).slice(0, faultyOf(members))
    .map((node) => randomTraitor(random, node, [conduct]));
  const network = { delayMs: random.pick([1, 10, 40]), jitter: random.pick([0, 0.3]) };
  return calmPlan(members, {
    seed,
    rules,
    traitors,
    ...network,
    duration: 10,
    batches: 3,
    probes: 24,
  });
}

/** Traitors make gaps that are slow to fill: among the faults of a mixed plan, or on a calm network. */
function gapPlan(random: Prng, mixed: Plan): Plan {
  const { seed, members, rules } = mixed;
  const conduct: ConductName = members < 7
    ? random.pick(["decoying", "bursting", "flooding", "excluding"] as const)
    : "sponsoring-in-turn";
  // These two would outrun the small pages of a mixed plan.
  const heavy = conduct === "flooding" || conduct === "excluding";
  if (!heavy && mixed.traitors.length > 0 && random.chance(0.4)) {
    const traitors = mixed.traitors.map((traitor) => ({ ...traitor, conduct }));
    // A burst comes each round trip, so it must fit a page.
    const widens = conduct === "bursting" && mixed.tuning.pageBytes !== undefined;
    return {
      ...mixed,
      traitors,
      tuning: { ...mixed.tuning, ...widens && { pageBytes: 16 * KiB } },
    };
  }
  const traitors = range(faultyOf(members)).map((node) => randomTraitor(random, node, [conduct]));
  const thin = conduct !== "decoying" && conduct !== "sponsoring-in-turn";
  const bandwidth = range(thin ? members : 0).map((i) => i === 0 ? 0 : 1000);
  const load = { duration: 10, batches: 3, probes: 16 };
  return calmPlan(members, { seed, rules, traitors, bandwidth, jitter: 0, ...load });
}

/** Links of seconds, up to a minute, on which every timer runs out many times over. */
function distantPlan(random: Prng, mixed: Plan): Plan {
  const duration = Math.min(mixed.duration, 8);
  // Members make a unit a second even when idle, which would outrun a small page a round trip.
  const { pageUnits: _units, pageBytes: _bytes, ...tuning } = mixed.tuning;
  return {
    ...mixed,
    realCryptography: false,
    tuning,
    delayMs: random.pick([3000, 6000, 6000, 12_000, 60_000]),
    jitter: Math.min(mixed.jitter, 0.3),
    grain: 1,
    duration,
    faults: mixed.faults.filter(({ at }) => at < duration),
    changes: [],
  };
}

/** A member misses many large messages, and returns behind a thin link. */
function thinPlan(random: Prng, { seed, members, rules }: Plan): Plan {
  const node = random.below(members);
  return calmPlan(members, {
    seed,
    rules,
    settings: random.chance(0.5) ? { epochUnits: members * random.between(2, 12) } : {},
    delayMs: 40,
    bandwidth: range(members).map((i) => i === node ? random.between(250, 2000) : 0),
    duration: 60,
    batches: 20,
    messageBytes: random.pick([10, 40, 100]) * KiB,
    faults: [{ type: "crash", node, at: random.between(3, 10), fuse: 0, for: 60 }],
  });
}

/** A member is down for several epochs, of which a traitor knows more than the others. */
function prunedPlan(random: Prng, { seed, members, rules }: Plan): Plan {
  const [node, faulty] = random.shuffled(range(members)) as [number, number];
  const traitor = randomTraitor(random, faulty, [
    "false-history",
    "dripping",
    "hiding-seals",
    "extremes",
  ]);
  const prunes = (i: number): boolean =>
    traitor.conduct === "hiding-seals" || (traitor.conduct === "dripping" && i !== faulty);
  return calmPlan(members, {
    seed,
    rules,
    settings: { epochUnits: members, duplicateWindow: random.between(10, 50) },
    retainBytes: range(members).map((i) => Number(prunes(i))),
    jitter: 0,
    duration: 110,
    batches: 55,
    faults: [{ type: "crash", node, at: 5, fuse: 0, for: 110 }],
    traitors: [traitor],
  });
}

/** A member is replaced while nobody hears it. */
function leavingPlan(random: Prng, { seed, members, rules }: Plan): Plan {
  const node = random.below(members);
  return calmPlan(members, {
    seed,
    rules,
    duration: 45,
    batches: 20,
    faults: [{ type: "mute", nodes: [node], at: random.between(2, 8), for: 45 }],
    changes: [{ at: random.between(2, 12), nodes: range(members + 1).filter((i) => i !== node) }],
  });
}

/** Barriers begin at a node that lags: a member, or a follower that hears only a traitor. */
function laggingPlan(random: Prng, { seed, members, rules }: Plan): Plan {
  const node = random.below(members);
  const follows = random.chance(0.6);
  const nodes = follows ? [node, members] : [node];
  return calmPlan(members, {
    seed,
    rules,
    followers: follows ? [{ node: members, sources: [] }] : [],
    traitors: follows ? [{ node, conduct: "false-signatures", volume: 0 }] : [],
    bandwidth: range(members).map((i) => i === node ? 100 : 0),
    duration: 50,
    batches: 20,
    barriers: 50,
    faults: [{ type: "deafen", nodes, at: random.between(4, 12), for: 35 }],
  });
}

/** Many levels under rules 2 with so much jitter that votes split, and members are passed over. */
function jitteryPlan({ seed, members }: Plan): Plan {
  return calmPlan(members, { seed, rules: 2, jitter: 1, duration: 150, batches: 75 });
}

function membersPlan(seed: number, size: number | undefined): Plan {
  const random = new Prng(seed);
  const drawn = random.pick(SIZES);
  const members = size ?? drawn;
  const mixed = mixedPlan(random, seed, members);
  const kind = random.fraction();
  if (members >= 4 && kind < 0.08) return steeredPlan(random, mixed);
  if (members >= 4 && members <= 7 && kind < 0.12) return steadyPlan(random, mixed);
  if (members === 4 && kind < 0.15) return distantPlan(random, mixed);
  if (members === 4 && kind < 0.17) return thinPlan(random, mixed);
  if (members === 4 && kind < 0.2) return prunedPlan(random, mixed);
  if (members === 4 && kind < 0.205) return leavingPlan(random, mixed);
  if (members === 4 && kind < 0.22) return gapPlan(random, mixed);
  if (members === 4 && kind < 0.235) return laggingPlan(random, mixed);
  if (members === 4 && kind < 0.25) return jitteryPlan(mixed);
  if (members === 7 && kind < 0.2) return gapPlan(random, mixed);
  if (kind > (members <= 4 ? 0.92 : 0.985)) return stragglerPlan(random, mixed);
  return { ...mixed, syncTime: random.pick([0, 0, 0.05, 0.5]) };
}

/** If only dangling traitors are faulty, no honest unit is a sponsor, so a cone's limit can stay low. */
function withConeLimit(plan: Plan): Plan {
  const { traitors, faults, tuning } = plan;
  const dangles = traitors.length > 0 && traitors.every(({ conduct }) => conduct === "dangling");
  if (!dangles || faults.some(({ type }) => type === "lose")) return plan;
  return { ...plan, tuning: { ...tuning, stagedBytes: 20 * KiB, stagedGrowthMs: 60_000 } };
}

export function randomPlan(seed: number, size?: number): Plan {
  return withConeLimit(withRandomFollowers(membersPlan(seed, size)));
}
