/** What members say to each other. Nothing in a message is trusted until it is verified. */
import { type Hex, KiB, MiB, totalLength } from "../base/bytes.ts";
import type { BlockHeader, Placement } from "../ordering/block.ts";
import type { Attestation, Seal } from "../ordering/seal.ts";
import type { Submission } from "./creation/outbox.ts";

/** The newest version of the messages. Two members speak the lower of theirs. */
export const WIRE_VERSION = 2;

/** A reply has about this size at most, unless one item is larger, and at most this many items. */
export const PAGE_BYTES: number = 4 * MiB;
export const PAGE_UNITS = 512;
export const PAGE_RECORDS = 4096;
/** Padding repeats one random piece, which is longer than the window of common compressors. */
export const PADDING_PIECE_BYTES: number = 64 * KiB;
export const PAGE_SEALS = 64;
export const MAX_WANTED_PER_REQUEST = 4096;

/** In a list of heights: no unit of this creator is wanted or offered. */
export const NO_UNITS = 0xffff_ffff;

/** A signed header and the bodies of its batches. */
export interface Parcel {
  readonly header: Uint8Array;
  readonly bodies: readonly Uint8Array[];
}

export function parcelBytes({ header, bodies }: Parcel): number {
  return header.length + totalLength(bodies);
}

export function totalParcelBytes(parcels: readonly Parcel[]): number {
  return parcels.reduce((sum, parcel) => sum + parcelBytes(parcel), 0);
}

/** Sent on every new connection, when an epoch ends or begins, and regularly to each peer in turn. */
export interface Status {
  readonly type: "status";
  readonly epoch: number;
  /** The epoch from which the sender keeps every message. */
  readonly firstEpoch: number;
  /** By creator, the first height that the sender lacks. */
  readonly heights: readonly number[];
  /** The receiver's newest header in the sender's view. */
  readonly yours: Uint8Array | undefined;
  /** The sender's signature on the epoch's final block, once it has that block. */
  readonly final: { readonly block: Hex; readonly signature: Uint8Array } | undefined;
  /** The seal of the epoch before. */
  readonly seal: Seal | undefined;
  /** The sender is too far behind to use the receiver's pushes. From wire version 2. */
  readonly paused: boolean;
  /** The sender has lately waited long for a level to be settled. From wire version 2. */
  readonly stalled: boolean;
  /** The newest rules that the sender can run, and its clock. From wire version 2. */
  readonly rules: number;
  readonly clock: number | undefined;
}

/** Each but an inquiry gets one reply, which is empty if the peer has nothing to give. */
export type Request =
  /** The paper's `sync`: the units from these heights on, parents first. */
  | {
    readonly type: "getUnits";
    readonly epoch: number;
    readonly heights: readonly number[];
    /** The most bytes of units, even if then there are none. From wire version 2. */
    readonly limit: number | undefined;
    /** The largest unit that every member may relay to the sender at no cost. From wire version 2. */
    readonly relayBytes?: number | undefined;
  }
  /** These units and their ancestors down to these heights, children first. */
  | {
    readonly type: "getAncestors";
    readonly epoch: number;
    readonly wanted: readonly Hex[];
    readonly heights: readonly number[];
    /** The most bytes, unless the first unit is larger. From wire version 2. */
    readonly limit: number | undefined;
  }
  /** The seal of an epoch, then the later ones that change the committee, then the newest. */
  | { readonly type: "getSeals"; readonly id: number; readonly epoch: number }
  /** Block headers from number `to` − 1 down to `from`; the others by log index, upward. */
  | {
    readonly type: "getHeaders" | "getPlacements" | "getBodies";
    readonly id: number;
    readonly from: number;
    readonly to: number;
  }
  /** Bytes without meaning, for measuring the link. From wire version 2. */
  | { readonly type: "getPadding"; readonly id: number; readonly bytes: number }
  | Inquiry;

/**
 * Asks for members' signatures. With `hops` above 0 the receiver also passes it on, with fewer, and
 * sends back each answer. `hops` and vouchers exist from wire version 2.
 */
export type Inquiry =
  | { readonly type: "getAttestation"; readonly block: number; readonly hops: number }
  /** A member answers it once it has passed a barrier. */
  | { readonly type: "getVoucher"; readonly nonce: Hex; readonly hops: number };

export interface Voucher {
  readonly type: "voucher";
  readonly nonce: Hex;
  readonly logLength: number;
  readonly signer: Hex;
  readonly signature: Uint8Array;
}

export type Answer = Voucher | {
  readonly type: "attestation";
  readonly block: number;
  readonly attestation: Omit<Attestation, "time"> | undefined;
  /** The time that is signed with a block of rules 2. From wire version 2. */
  readonly time: number | undefined;
};

export interface UnitNotice {
  readonly creator: number;
  readonly height: number;
  /** With its messages. */
  readonly size: number;
}

export interface UnitsReply {
  readonly type: "units";
  readonly epoch: number;
  readonly parcels: readonly Parcel[];
  readonly more: boolean;
  readonly heights: readonly number[];
  /** The first unit that did not fit. From wire version 2. */
  readonly next: UnitNotice | undefined;
}

export type HistoryReply =
  | { readonly type: "seals"; readonly id: number; readonly seals: readonly Seal[] }
  | { readonly type: "headers"; readonly id: number; readonly headers: readonly BlockHeader[] }
  | { readonly type: "placements"; readonly id: number; readonly placements: readonly Placement[] }
  | { readonly type: "padding"; readonly id: number; readonly padding: readonly Uint8Array[] }
  | { readonly type: "bodies"; readonly id: number; readonly bodies: readonly Uint8Array[] };

export type Message =
  | Status
  | Request
  | UnitsReply
  | HistoryReply
  | Answer
  | { readonly type: "push"; readonly epoch: number; readonly parcels: readonly Parcel[] }
  | { readonly type: "ancestors"; readonly epoch: number; readonly parcels: readonly Parcel[] }
  /** The unordered batches of a member that has left the committee. From wire version 2. */
  | {
    readonly type: "handoff";
    readonly epoch: number;
    readonly submissions: readonly Submission[];
  }
  /** A barrier waits for the sender's unit of this height. From wire version 2. */
  | { readonly type: "hurry"; readonly epoch: number; readonly height: number }
  /** Two signed headers of one creator and height. */
  | {
    readonly type: "evidence";
    readonly epoch: number;
    readonly headers: readonly [Uint8Array, Uint8Array];
  };

export function isRequest(message: Message): message is Request {
  return message.type.startsWith("get");
}
