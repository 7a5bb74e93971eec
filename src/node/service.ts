/** What a running node offers to the HTTP API and to the library. */
import type { Hex } from "../base/bytes.ts";
import type { Network } from "../crypto/network.ts";
import type { Proof } from "../ordering/proof.ts";
import type { UnitSketch } from "../ordering/sketch.ts";
import type { Batch } from "../poset/batch.ts";

/** How far a submission must get before it is acknowledged. */
export type WaitLevel = "accepted" | "validated" | "ordered";

export interface SubmitOptions {
  /** The default is `ordered`. */
  readonly wait?: WaitLevel;
  readonly idempotencyKey?: string;
  readonly exclusive?: boolean;
  /** Ends the wait. The submission itself stays. */
  readonly signal?: AbortSignal;
}

export interface Acknowledgement {
  /** How far the submission has got: at least as far as was asked. */
  readonly status: WaitLevel;
  /** The batch's identity. */
  readonly id: Hex;
  readonly count: number;
  /** The index of the first message, once ordered. The others follow it without gaps. */
  readonly index?: number;
}

/** A batch of the log. Its body has been checked against its digest. */
export interface LoggedBatch {
  /** The index of its first message. */
  readonly index: number;
  readonly creator: Hex;
  readonly epoch: number;
  readonly level: number;
  readonly block: number;
  readonly batch: Batch;
  readonly body: Uint8Array;
}

/** A batch that is certain to be in the log. A repeated batch may be reported again. */
export interface ValidatedBatch {
  readonly id: Hex;
  readonly creator: Hex;
  readonly epoch: number;
  /**
   * Every exclusive batch of this creator that precedes this one in the log either was reported
   * before it or lies below this index.
   */
  readonly logLength: number;
  readonly batch: Batch;
  readonly body: Uint8Array;
}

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
  /** Its key is not in the committee. */
  | "observing"
  /** A write or sync failed. It tries again every second. */
  | "disk-failure"
  | "stopped";

export interface PeerStatus {
  readonly name: string;
  readonly publicKey: Hex;
  readonly url: string | null;
  readonly member: boolean;
  readonly connected: boolean;
  /** The epoch that it last reported, and the level of its newest unit here. */
  readonly epoch: number | null;
  readonly level: number | null;
  readonly roundTripMs: number | null;
  readonly queuedBytes: number;
  /** Why it is not connected. */
  readonly problem: string | null;
}

export interface Status {
  readonly name: string;
  readonly publicKey: Hex;
  readonly network: string;
  readonly networkId: Hex;
  readonly mode: "default" | "paper";
  readonly state: NodeState;
  /** Active and connected to a quorum. */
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

/** Totals since the process started. */
export interface Counters {
  readonly messagesAccepted: number;
  readonly messagesOrdered: number;
  readonly bytesOrdered: number;
  readonly submissionsRefused: number;
  readonly unitsCreated: number;
  readonly unitsReceived: number;
  readonly blocks: number;
  readonly coinTosses: number;
  readonly bytesSent: number;
  readonly bytesReceived: number;
  readonly diskSyncs: number;
  readonly diskSyncSeconds: number;
  /** The time from accepting a batch here to ordering it. */
  readonly orderSeconds: Histogram;
}

export interface Histogram {
  /** Ascending upper bounds. */
  readonly bounds: readonly number[];
  /** Observations in each bucket alone, and last those above every bound. */
  readonly counts: readonly number[];
  readonly sum: number;
}

export interface PosetSketch {
  readonly epoch: number;
  /** Names, by creator. */
  readonly members: readonly string[];
  /** Parents before children. */
  readonly units: readonly UnitSketch[];
}

export interface CommitteeStatus {
  readonly epoch: number;
  /** How many times the committee has changed. */
  readonly generation: number;
  readonly members: readonly { readonly name: string; readonly publicKey: Hex }[];
  readonly quorum: number;
  /** The proposed committees, with the members whose approval is ordered in this epoch. */
  readonly proposals: readonly {
    readonly members: readonly Hex[];
    readonly approvedBy: readonly Hex[];
  }[];
  /** The committee that takes over with the next epoch, once a quorum has approved it. */
  readonly next: readonly Hex[] | null;
}

/** Methods fail with an `AlephError`. */
export interface Service {
  readonly network: Network;
  /** Takes a packed batch, which the caller must not change afterwards. */
  submit(body: Uint8Array, options?: SubmitOptions): Promise<Acknowledgement>;
  /**
   * Whole batches, starting with the one that holds entry `from`, until they hold `limit.messages`
   * entries from there on or `limit.bytes`. Empty at the end of the log. Throws a `PrunedError`.
   */
  read(from: number, limit: { messages: number; bytes: number }): LoggedBatch[];
  /** Resolves once the log holds entry `index`. Rejects on abort, and when the node stops. */
  whenLogged(index: number, signal?: AbortSignal): Promise<void>;
  /**
   * Reports the batches that are validated and not yet ordered, then each newly validated one, until
   * the returned function is called. `onEnd` is called if the node can no longer report without gaps.
   */
  watchValidated(listener: (batch: ValidatedBatch) => void, onEnd: () => void): () => void;
  /** Collects f+1 signatures for the batch that holds entry `index`. */
  prove(index: number, signal?: AbortSignal): Promise<Proof>;
  status(): Status;
  counters(): Counters;
  /** The newest units of the epoch, at most `limit`. */
  sketch(limit: number): PosetSketch;
  committee(): CommitteeStatus;
  /** Takes an approval of a new committee. Only one signed with this node's own key is accepted. */
  approve(approval: Uint8Array): Promise<void>;
  /** Resolves when the node has stopped. */
  readonly stopped: Promise<void>;
  stop(): Promise<void>;
}
