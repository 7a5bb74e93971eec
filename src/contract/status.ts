/** What a node says about itself. */
import type { Hex } from "../base/bytes.ts";
import type { UnitSketch } from "../ordering/sketch.ts";

/** What a member is doing. Only an `active` one creates units. */
export type NodeState =
  /** It waits for a quorum to say what it signed before. */
  | "starting"
  | "catching-up"
  /** It lost state, and waits until signing cannot fork. */
  | "recovering"
  | "active"
  /** Its key signed something elsewhere, so it creates no more units in this epoch. */
  | "halted"
  /** Its key is not in the committee, or its release is too old for the rules in office. */
  | "observing"
  /** The peers file lists its key as a follower, and it is not in the committee. */
  | "following"
  /** A write or sync failed. It tries again every second. */
  | "disk-failure"
  | "stopped";

export interface PeerStatus {
  readonly name: string;
  readonly publicKey: Hex;
  readonly url: string | null;
  readonly member: boolean;
  /** It is listed as a follower, and is no member. The first release does not say. */
  readonly follower?: boolean;
  readonly connected: boolean;
  /** The epoch that it last reported, and the level of its newest unit here. */
  readonly epoch: number | null;
  readonly level: number | null;
  readonly roundTripMs: number | null;
  readonly queuedBytes: number;
  /** How far its clock is ahead of this node's, while it is connected and tells it. */
  readonly clockAheadMs?: number | null;
  /** Why it is not connected. */
  readonly problem: string | null;
}

export interface Status {
  readonly name: string;
  readonly publicKey: Hex;
  readonly network: string;
  readonly networkId: Hex;
  /** The program's version. Nodes of the first release give neither this nor `wireVersion`. */
  readonly version?: string;
  /** The version of what it speaks with peers. */
  readonly wireVersion?: number;
  /** The rules in office, and the newest that it can run. The first release gives neither. */
  readonly rules?: number;
  readonly newestRules?: number;
  /** How far its clock is ahead of the other members'. Faulty members cannot inflate it. */
  readonly clockAheadMs?: number | null;
  readonly mode: "default" | "paper";
  readonly state: NodeState;
  /** Active and connected to a quorum, or following; and near its peers. */
  readonly ready: boolean;
  /** Why it is not ready. */
  readonly problem: string | null;
  readonly epoch: number;
  readonly level: number;
  /** The first index that is kept. */
  readonly firstIndex: number;
  readonly logLength: number;
  /** The hash of the block that holds the last entry. It commits to the whole log. */
  readonly logHash: Hex;
  /** The log length that catching up has proved to exist, while it is under way. */
  readonly catchUpTarget: number | null;
  /** How long it takes to get what its peers show that they hold, and the units that it lacks. */
  readonly behindSeconds: number;
  readonly behindUnits: number;
  /** How many of the members that take part could stop before ordering does. Below 0 it has. */
  readonly spareMembers: number;
  /** Bytes accepted here and not yet ordered. */
  readonly pendingBytes: number;
  /** The committee's public keys, sorted, and its quorum. */
  readonly committee: readonly Hex[];
  readonly quorum: number;
  /** Every other known node. */
  readonly peers: readonly PeerStatus[];
  /** The public keys against which this node holds evidence of a fork, from any epoch. */
  readonly forkers: readonly Hex[];
}

export interface PosetSketch {
  readonly epoch: number;
  /** Names, by creator. */
  readonly members: readonly string[];
  /** Parents before children. */
  readonly units: readonly UnitSketch[];
}

export interface MemberStatus {
  readonly name: string;
  readonly publicKey: Hex;
  /** What it speaks with this node, and the newest rules that it can run. Null unless connected. */
  readonly wireVersion?: number | null;
  readonly newestRules?: number | null;
}

/** A node of the first release gives no field about rules or versions. */
export interface CommitteeStatus {
  readonly epoch: number;
  /** How many times the members or the rules have changed. */
  readonly generation: number;
  /** The rules in office. */
  readonly rules?: number;
  readonly members: readonly MemberStatus[];
  readonly quorum: number;
  /** The proposed committees, with the members whose approval is ordered in this epoch. */
  readonly proposals: readonly {
    readonly members: readonly Hex[];
    readonly rules?: number;
    readonly approvedBy: readonly Hex[];
  }[];
  /** The committee that takes over with the next epoch, once a quorum has approved it. */
  readonly next: readonly Hex[] | null;
  readonly nextRules?: number | null;
}
