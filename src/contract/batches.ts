/** What a node says about whole batches. */
import type { Hex } from "../base/bytes.ts";
import type { Batch } from "../poset/batch.ts";

/** How far a submission must get before it is acknowledged. */
export type WaitLevel = "accepted" | "validated" | "ordered";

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
  /** Its block's time in milliseconds since 1970, under rules 2. */
  readonly time?: number | undefined;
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
