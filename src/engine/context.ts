import type { Hex } from "../base/bytes.ts";
import type { Committee } from "../crypto/committee.ts";
import type { Network } from "../crypto/network.ts";
import type { Suite } from "../crypto/suite.ts";
import type { Archive } from "./archive.ts";
import type { Effects } from "./effects.ts";
import type { Status } from "./messages.ts";
import type { PeerRecords } from "./peer_record.ts";
import type { Tuning } from "./tuning.ts";

export type Mode = "default" | "paper";

export interface Random {
  /** Secret on a real node: dealings come from it. */
  bytes(length: number): Uint8Array;
  /** A whole number from 0 to `bound` − 1. */
  below(bound: number): number;
}

export interface EngineOptions {
  readonly network: Network;
  readonly suite: Suite;
  readonly archive: Archive;
  readonly random: Random;
  readonly mode: Mode;
  /** The keys in the peers file, which may know of a later committee than the store does. */
  readonly listed?: readonly Hex[] | undefined;
  readonly tuning?: Partial<Tuning> | undefined;
  /** While this says no, a tick does not report the batches that it finds validated. */
  readonly wantsValidated?: () => boolean;
}

/** What all parts of an engine share. */
export interface Context extends EngineOptions {
  /** The connected peers, each with its latest status. */
  readonly peers: Map<Hex, Status | undefined>;
  /** The same for a member's followers, which it only serves. They are not among `peers`. */
  readonly followers: Map<Hex, Status | undefined>;
  /** The wire version of each one's connection. */
  readonly wires: Map<Hex, number>;
  readonly records: PeerRecords;
  readonly tuning: Tuning;
  /** Milliseconds that never decrease. They affect speed only. */
  now: number;
  /** Whole milliseconds since 1970, by this member's own clock. No decision depends on it. */
  wallClock: number;
  /** The effects of the current step. */
  out: Effects;
}

/** Further followers fetch their units, within the budget that all followers share. */
export const MAX_PUSHED_FOLLOWERS = 4;

export function peersAndFollowers({ peers, followers }: Context): Hex[] {
  return [...peers.keys(), ...followers.keys()];
}

/** The peers that can use this member's units as they come, and then such followers. */
export function pushTargets({ peers, followers }: Context): Hex[] {
  const targets: Hex[] = [];
  for (const [peer, status] of peers) if (status?.paused === false) targets.push(peer);
  const most = targets.length + MAX_PUSHED_FOLLOWERS;
  for (const [follower, status] of followers) {
    if (status?.paused === false && targets.push(follower) === most) break;
  }
  return targets;
}

/** The page to ask a peer for: what suits its link, within this member's limit. */
export function pageBytesFor({ tuning, records }: Context, peer: Hex): number {
  return Math.min(tuning.pageBytes, records.of(peer).pageBytes);
}

/** The round trip in which parents are deferred. Faster links count as 10 ms, for disks and event loops. */
export function roundTripOf({ records }: Context, committee: Committee): number {
  return Math.max(10, records.typicalRoundTrip(committee));
}

export function pick<T>(items: readonly T[], random: Random): T | undefined {
  return items.length === 0 ? undefined : items[random.below(items.length)];
}

/** Whether `time` has come. If not, asks for a tick then. */
export function isDue(context: Context, time: number): boolean {
  // The tolerance absorbs the rounding of a time that went to the driver's clock and back.
  if (context.now + 0.001 >= time) return true;
  context.out.wake(time);
  return false;
}
