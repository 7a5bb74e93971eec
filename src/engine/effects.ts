/** The engine's input and output. */
import type { Hex } from "../base/bytes.ts";
import type { Logger } from "../base/logger.ts";
import type { Committee } from "../crypto/committee.ts";
import type { Block, BlockHeader } from "../ordering/block.ts";
import type { Attestation, Seal } from "../ordering/seal.ts";
import type { Batch } from "../poset/batch.ts";
import type { Message } from "./messages.ts";

/** A peer is named by its public key. It need not be a member. */
export type Event =
  /** Without `wire`, the connection has the newest version. */
  | { readonly type: "connected"; readonly peer: Hex; readonly wire?: number }
  | { readonly type: "disconnected"; readonly peer: Hex }
  | { readonly type: "message"; readonly peer: Hex; readonly message: Message }
  | { readonly type: "submit"; readonly batch: Batch; readonly body: Uint8Array }
  | { readonly type: "approve"; readonly committee: Committee }
  /** The followers in the peers file, and the sources that this node's operator has chosen for it. */
  | { readonly type: "followers"; readonly keys: readonly Hex[]; readonly sources: readonly Hex[] }
  /** A follower that reaches too few members asks its sources for signatures on a block. */
  | { readonly type: "inquire"; readonly block: number }
  /** Begins the next barrier. */
  | { readonly type: "barrier" }
  /** Due after each run of other events, and at `Effects.wakeAt`. Only a tick signs or orders. */
  | { readonly type: "tick" };

/** A member that lost state. `since` is the highest epoch in which it may have signed. */
export interface Recovery {
  readonly since: number | undefined;
}

export interface Evidence {
  readonly creator: Hex;
  readonly epoch: number;
  /** With it, anyone can check the headers' signatures. */
  readonly genesis: Hex;
  readonly headers: readonly [Uint8Array, Uint8Array];
}

/** A verified replacement for a damaged part of the stored log. */
export type Mend =
  | { readonly header: BlockHeader }
  | { readonly block: Block }
  | { readonly index: number; readonly body: Uint8Array };

export type Write =
  /** A body of the current epoch. Writing one twice is harmless. */
  | { readonly type: "body"; readonly digest: Hex; readonly body: Uint8Array }
  /** A header enters the view. Its parents and bodies were written before. */
  | { readonly type: "unit"; readonly header: Uint8Array; readonly batches: readonly Batch[] }
  /** A batch enters or leaves the outbox. Each new epoch accepts it again, after its body. */
  | { readonly type: "accept"; readonly id: Hex; readonly batch: Batch }
  | { readonly type: "retire"; readonly id: Hex }
  /** `whole` is false for a block whose bodies no peer keeps. */
  | {
    readonly type: "block";
    readonly block: Block;
    readonly ids: readonly Hex[];
    readonly whole: boolean;
    /** For a block of rules 2: this member's clock, which receipts give as "ordered by". */
    readonly storedAt?: number | undefined;
  }
  /** Ends the epoch and drops its poset. Blocks up to the seal that were not written are skipped. */
  | { readonly type: "seal"; readonly seal: Seal }
  | { readonly type: "mend"; readonly mend: Mend }
  | { readonly type: "evidence"; readonly evidence: Evidence }
  | { readonly type: "recovery"; readonly recovery: Recovery | undefined }
  /** An ancestor of a peer's sponsor. */
  | {
    readonly type: "stage";
    readonly peer: Hex;
    readonly hash: Hex;
    readonly header: Uint8Array;
    readonly bodies: ReadonlyMap<Hex, Uint8Array>;
  }
  /** Deletes up to this many of the headers that were staged for a peer, and as many bodies. */
  | { readonly type: "unstage"; readonly peer: Hex; readonly records: number };

export interface Send {
  readonly to: readonly Hex[];
  readonly message: Message;
}

/** A batch that is certain to be in the log. */
export interface Promised {
  readonly id: Hex;
  readonly creator: Hex;
  readonly epoch: number;
  readonly logLength: number;
  readonly batch: Batch;
}

export type Delivery =
  /** A submission is in the outbox, or at `index` if the log already holds it. */
  | {
    readonly type: "accepted";
    readonly id: Hex;
    readonly count: number;
    readonly index: number | undefined;
  }
  | ({ readonly type: "validated" } & Promised)
  | { readonly type: "block"; readonly block: Block; readonly ids: readonly Hex[] }
  /** The barriers up to number `last` are passed. */
  | { readonly type: "barrier"; readonly last: number; readonly logLength: number }
  /** The epoch changed, or the committee that may follow it. */
  | { readonly type: "committee" }
  /** This many damaged values were fetched again. */
  | { readonly type: "mended"; readonly count: number }
  /** Not verified. */
  | {
    readonly type: "attestation";
    readonly peer: Hex;
    readonly block: number;
    readonly attestation: Attestation | undefined;
  };

/** The driver makes the writes durable, then sends, then delivers. */
export class Effects {
  readonly writes: Write[] = [];
  readonly sends: Send[] = [];
  /** Peers that broke the protocol. */
  readonly drops: { readonly peer: Hex; readonly reason: string }[] = [];
  readonly deliveries: Delivery[] = [];
  readonly notes: Parameters<Logger>[] = [];
  /** After a tick: when the next one is due, if no event comes first. */
  wakeAt = Infinity;

  send(peer: Hex, message: Message): void {
    this.sends.push({ to: [peer], message });
  }

  wake(time: number): void {
    this.wakeAt = Math.min(this.wakeAt, time);
  }
}
