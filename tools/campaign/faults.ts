/** Which faults a round has, and who must still make progress under them. */
import { faultyOf, quorumOf } from "../../src/crypto/committee.ts";
import type { Prng } from "../../src/simulation/prng.ts";
import { otherHosts, TWINNED } from "./hosts.ts";
import type { Delay } from "./network.ts";

/** `to` hears nothing from `from`. */
export interface Cut {
  readonly from: number;
  readonly to: number;
}

export interface Plan {
  readonly kinds: Kind[];
  /** In words. */
  readonly notes: string[];
  readonly cuts: Cut[];
  /** Cuts that come and go. */
  readonly flapping: Cut[];
  readonly paused: number[];
  readonly killed: number[];
  lossPercent: number;
  delay?: Delay;
  /** The hosts behind thin links, and the kB a second that reach each. */
  thin?: { readonly hosts: readonly number[]; readonly kilobytes: number };
  /** The cuts that give the twin and its original an audience each. */
  twinCuts?: Cut[];
}

interface Draw {
  readonly dice: Prng;
  readonly members: readonly number[];
  /** Those whom the fault hits. */
  readonly some: readonly number[];
  readonly rest: readonly number[];
}

function cutsFrom(senders: readonly number[], receivers: readonly number[]): Cut[] {
  return senders.flatMap((from) => receivers.map((to) => ({ from, to })));
}

function cutsBetween(a: readonly number[], b: readonly number[]): Cut[] {
  return [...cutsFrom(a, b), ...cutsFrom(b, a)];
}

export type Kind =
  | "partition"
  | "one-way"
  | "links"
  | "flapping"
  | "loss"
  | "delay"
  | "thin"
  | "follower"
  | "pause"
  | "kill"
  | "twin";

/** Each adds itself to a plan, and says what it does. */
const FAULTS: Readonly<Record<Kind, (plan: Plan, draw: Draw) => string>> = {
  "partition": (plan, { some, rest }) => {
    plan.cuts.push(...cutsBetween(some, rest));
    return `${some}`;
  },
  "one-way": (plan, { dice, some, rest }) => {
    const mute = dice.chance(1 / 2);
    plan.cuts.push(...mute ? cutsFrom(some, rest) : cutsFrom(rest, some));
    return `${mute ? "from" : "to"} ${some}`;
  },
  "links": (plan, { dice, some, rest }) => {
    const others = dice.shuffled(rest).slice(0, Math.ceil(rest.length / 2));
    plan.cuts.push(...cutsBetween(some, others));
    return `between ${some} and ${others}`;
  },
  "flapping": (plan, { some, rest }) => {
    plan.flapping.push(...cutsBetween(some, rest));
    return `${some}`;
  },
  "loss": (plan, { dice }) => `${plan.lossPercent = 1 + dice.below(12)}%`,
  "delay": (plan, { dice }) => {
    const ms = 10 + dice.below(50);
    plan.delay = { ms, jitterMs: dice.below(ms) };
    return `${ms}±${plan.delay.jitterMs} ms a link`;
  },
  "thin": (plan, { dice, members, some }) => {
    const hosts = [...some, otherHosts(members).follower];
    plan.thin = { hosts, kilobytes: 50 + dice.below(450) };
    return `${plan.thin.kilobytes} kB/s to ${hosts}`;
  },
  "follower": (plan, { dice, members }) => {
    const { follower } = otherHosts(members);
    const fault = dice.pick(["paused", "killed", "cut off", "with one source"] as const);
    if (fault === "paused" || fault === "killed") plan[fault].push(follower);
    else {
      const lost = dice.shuffled(members).slice(fault === "cut off" ? 0 : 1);
      plan.cuts.push(...cutsBetween([follower], lost));
    }
    return fault;
  },
  "pause": (plan, { some }) => {
    plan.paused.push(...some);
    return `${some}`;
  },
  "kill": (plan, { dice, members, some }) => {
    const killed = dice.chance(1 / 5) ? members : some;
    plan.killed.push(...killed);
    return `${killed}`;
  },
  "twin": (plan, { dice, members }) => {
    const others = members.filter((member) => member !== TWINNED);
    const audience = dice.shuffled(others).slice(0, 1 + dice.below(others.length - 1));
    const { follower, twin } = otherHosts(members);
    plan.twinCuts = [
      ...cutsBetween([TWINNED], audience),
      ...cutsBetween([twin], [follower, ...others.filter((other) => !audience.includes(other))]),
    ];
    return `of ${TWINNED} for ${audience}`;
  },
};

const KINDS = Object.keys(FAULTS) as Kind[];

export function noFaults(): Plan {
  return { kinds: [], notes: [], cuts: [], flapping: [], paused: [], killed: [], lossPercent: 0 };
}

/** One to three faults. Each kind leads a round in turn, and most rounds leave a quorum. */
export function* plans(dice: Prng, members: readonly number[]): Generator<Plan, never> {
  for (;;) {
    for (const lead of dice.shuffled(KINDS)) {
      const kinds = new Set([lead, ...dice.shuffled(KINDS).slice(0, dice.below(3))]);
      const count = faultyOf(members.length) + (dice.chance(1 / 4) ? 1 : 0);
      const shuffled = dice.shuffled(members);
      const victims = [...new Set([...kinds.has("twin") ? [TWINNED] : [], ...shuffled])]
        .slice(0, count);
      const plan = noFaults();
      for (const kind of kinds) {
        const some = dice.shuffled(victims).slice(0, 1 + dice.below(count)).sort();
        const rest = members.filter((member) => !some.includes(member));
        plan.kinds.push(kind);
        plan.notes.push(`${kind} ${FAULTS[kind](plan, { dice, members, some, rest })}`);
      }
      yield plan;
    }
  }
}

/** A largest set of members that run, have no twin and all hear each other, if it is a quorum. */
export function connectedQuorum(plan: Plan, members: readonly number[]): number[] | undefined {
  const out = [...plan.paused, ...plan.killed, ...plan.twinCuts ? [TWINNED] : []];
  const cuts = [...plan.cuts, ...plan.flapping];
  const largest = (set: number[]): number[] | undefined => {
    if (set.length < quorumOf(members.length)) return undefined;
    const cut = cuts.find(({ from, to }) => set.includes(from) && set.includes(to));
    if (cut === undefined) return set;
    const [a, b] = [cut.from, cut.to].map((end) => largest(set.filter((member) => member !== end)));
    return (a?.length ?? 0) >= (b?.length ?? 0) ? a : b;
  };
  return largest(members.filter((member) => !out.includes(member)));
}

/** The members, and the follower, that hear nothing from a quorum that goes on. */
export function cutOffBy(plan: Plan, members: readonly number[]): number[] {
  const quorum = connectedQuorum(plan, members);
  const hears = (member: number, other: number): boolean =>
    !plan.paused.includes(member) &&
    !plan.cuts.some(({ from, to }) => from === other && to === member);
  return [...members, otherHosts(members).follower]
    .filter((host) => quorum?.every((other) => !hears(host, other)));
}
