/** Everything that decides a run, as plain data. Nodes are numbered from 0; times are in delays. */
import type { Settings } from "../crypto/network.ts";
import type { Mode } from "../engine/context.ts";
import type { Tuning } from "../engine/tuning.ts";

export type Fault =
  & { readonly at: number }
  & (
    /** The power fails at the node's `fuse`-th effect from then on, or at once for 0. */
    | { readonly type: "crash"; readonly node: number; readonly fuse: number; readonly for: number }
    /** The node returns with its last backup, or with an empty disk if it has none. */
    | {
      readonly type: "lose";
      readonly node: number;
      readonly recover: boolean;
      readonly for: number;
    }
    | { readonly type: "backup"; readonly node: number }
    /** The connections between these nodes and the rest break. */
    | { readonly type: "isolate"; readonly nodes: readonly number[]; readonly for: number }
    /** What these nodes send to the rest, or receive from them, is held up. */
    | {
      readonly type: "mute" | "deafen";
      readonly nodes: readonly number[];
      readonly for: number;
    }
    /** One connection breaks, and what was on its way is lost. */
    | { readonly type: "cut"; readonly node: number; readonly peer: number }
    | { readonly type: "clock"; readonly node: number; readonly stepMs: number }
  );

export const CONDUCTS = [
  "silent",
  "selective",
  "twins",
  "equivocating",
  "hidden-branches",
  "variants",
  "sponsoring",
  "dangling",
  "rule-breaking",
  "framing",
  "withholding",
  "false-history",
  "false-signatures",
  "favouring",
  "holding-turns",
  "decoying",
  "bursting",
  "flooding",
  "excluding",
  "sponsoring-in-turn",
  "reconnecting",
  "dripping",
  "hiding-seals",
  "extremes",
  "splitting",
  "hoarding",
  "hoarding-forker",
  "cheating-dealer",
  "forged-shares",
] as const;

export type ConductName = typeof CONDUCTS[number];

export interface Traitor {
  readonly node: number;
  readonly conduct: ConductName;
  /** How many variants, units of a branch, or units with no parents it makes. */
  readonly volume: number;
}

export interface Follower {
  /** It may join the committee in one of the plan's `changes`. */
  readonly node: number;
  /** The only nodes that it dials, if there are any. No others know of it then. */
  readonly sources: readonly number[];
}

export interface Plan {
  readonly seed: number;
  /** The first committee is the nodes below this number. */
  readonly members: number;
  readonly followers: readonly Follower[];
  /** By node, repeated as far as needed. */
  readonly modes: readonly Mode[];
  /** The rules of the first epoch. */
  readonly rules: number;
  /** By node: how far its wall clock is ahead, in milliseconds. */
  readonly clockErrors: readonly number[];
  readonly realCryptography: boolean;
  readonly settings: Partial<Settings>;
  readonly tuning: Partial<Tuning>;
  /** The nodes that speak only wire version 1. */
  readonly oldWire: readonly number[];
  /** By node, repeated as far as needed. 0 keeps the log whole. */
  readonly retainBytes: readonly number[];
  /** The mean message delay, and the σ of its log-normal jitter. */
  readonly delayMs: number;
  readonly jitter: number;
  /** Arrivals are rounded up to a multiple of this, so that some come together. */
  readonly grain: number;
  /** The σ of the log-normal factors by which links, and clocks' rates, differ. */
  readonly spread: number;
  /** By node: a factor on the delay of all its links. 1 if missing. */
  readonly slowness: readonly number[];
  /** By node: the bytes a millisecond that can reach it. Unlimited if 0 or missing. */
  readonly bandwidth: readonly number[];
  /** The mean time of a disk's sync, as a share of the message delay. At 0 none runs in the background. */
  readonly syncTime: number;
  /** The share of frames that arrive out of turn, or twice. */
  readonly disorder: number;
  /** Whether a scheduler that knows the coin controls the network. */
  readonly steered: boolean;
  /** How long faults last. After it the network heals, every node is up, and progress is due. */
  readonly duration: number;
  /** How many batches clients submit until then. */
  readonly batches: number;
  /** The size of each of their messages, or 0 for a mix of small ones. */
  readonly messageBytes: number;
  /** How many barriers they begin. */
  readonly barriers: number;
  /** How many lone messages are timed at the end. */
  readonly probes: number;
  readonly faults: readonly Fault[];
  readonly traitors: readonly Traitor[];
  /** The committees that operators approve, one after another. */
  readonly changes: readonly {
    readonly at: number;
    readonly nodes: readonly number[];
    readonly rules?: number;
  }[];
}

/** Honest members on a calm network, except for what is given. */
export function calmPlan(members: number, rest: Partial<Plan> = {}): Plan {
  return {
    seed: 1,
    members,
    followers: [],
    modes: ["default"],
    rules: 1,
    clockErrors: [],
    realCryptography: false,
    settings: {},
    tuning: {},
    oldWire: [],
    retainBytes: [0],
    delayMs: 10,
    jitter: 0.3,
    grain: 0,
    spread: 0,
    slowness: [],
    bandwidth: [],
    syncTime: 0,
    disorder: 0,
    steered: false,
    duration: 40,
    batches: 10,
    messageBytes: 0,
    barriers: 0,
    probes: 0,
    faults: [],
    traitors: [],
    changes: [],
    ...rest,
  };
}

export function range(length: number): number[] {
  return Array.from({ length }, (_, i) => i);
}

/** How many nodes are ever members. They are numbered from 0. */
export function everMembers({ members, changes }: Plan): number {
  return Math.max(members, ...changes.flatMap(({ nodes }) => nodes.map((node) => node + 1)));
}
