/** The types of the library's surface. They refer to nothing inside the package. */

/** One message at its place in the log. It is the same on every member. */
export interface LogEntry {
  /** Its place. Indexes start at 0 and have no gaps. */
  readonly index: number;
  /** The public key, in hex, of the member whose unit carried it. */
  readonly creator: string;
  /** The epoch that ordered it. */
  readonly epoch: number;
  /** The level of the timing unit that ordered it. */
  readonly level: number;
  /** In RFC 3339: it was not ordered before this. Times never fall. Rules 1 give none. */
  readonly time?: string;
  /** The topic that it was submitted with, if any. */
  readonly topic?: string;
  /** Whether it was submitted as exclusive. */
  readonly exclusive: boolean;
  /** The message. It may be a view of its whole batch: copy it to keep it for long. */
  readonly data: Uint8Array;
}

/** A message that is certain to be in the log. It may be reported more than once. */
export interface ValidatedMessage {
  /** The identity of its batch, in hex. With `offset` it tells a repeated report. */
  readonly id: string;
  /** Its place in its batch. */
  readonly offset: number;
  /** The public key, in hex, of the member whose unit carries it. */
  readonly creator: string;
  /** The epoch of that unit. */
  readonly epoch: number;
  /** The topic that it was submitted with, if any. */
  readonly topic?: string;
  /** Whether it was submitted as exclusive. */
  readonly exclusive: boolean;
  /**
   * Every exclusive message of this creator that precedes this one in the log either was reported
   * before it or has an index below this number.
   */
  readonly logLength: number;
  /** The message. */
  readonly data: Uint8Array;
}

/** How to submit. */
export interface SubmitOptions {
  /**
   * What to wait for: `accepted` is durable on one member, `validated` is certain to be in the log,
   * and `ordered`, the default, is durably in the member's log.
   */
  readonly wait?: "accepted" | "validated" | "ordered";
  /** 1 to 256 printable ASCII characters. The same key and messages enter the log only once. */
  readonly idempotencyKey?: string;
  /** Keeps the message in the order of its member's chain, even if that member forks. */
  readonly exclusive?: boolean;
  /** 1 to 128 bytes of UTF-8 with no control characters, by which readers can choose. Needs rules 2. */
  readonly topic?: string;
  /** Ends the wait. The message may still be ordered. */
  readonly signal?: AbortSignal;
}

/** The answer to a submission. */
export interface Submitted {
  /** How far it has got: at least as far as was asked. */
  readonly status: "accepted" | "validated" | "ordered";
  /** Once ordered, the index of the message, or of the first of a batch. */
  readonly index: number | undefined;
}

/** A submission that is in the log. */
export interface Ordered extends Submitted {
  /** It is durably in the member's log. */
  readonly status: "ordered";
  /** The index of the message, or of the first of a batch. */
  readonly index: number;
}

/** A submission that has no place in the log yet. */
export interface Unordered extends Submitted {
  /** How far it has got. */
  readonly status: "accepted" | "validated";
  /** It has none yet. */
  readonly index: undefined;
}

/** What a submission was made with. */
export interface FindOptions extends Omit<SubmitOptions, "wait"> {
  /** Only a submission that had a key can be found. */
  readonly idempotencyKey: string;
}

/** The answer to a barrier. */
export interface Barrier {
  /** Every entry that was ordered anywhere before the call has a lower index, and can be read. */
  readonly logLength: number;
}

/** How to read the log. */
export interface ReadOptions {
  /** The first index. The default is 0. */
  readonly from?: number;
  /** Leaves out the entries before this time: a `Date`, or RFC 3339 with a zone. Needs rules 2. */
  readonly since?: Date | string;
  /** Leaves out the entries that do not have this topic. Needs rules 2. */
  readonly topic?: string;
  /** Waits for new entries at the end of the log. The default is to stop there. */
  readonly follow?: boolean;
  /** Ends the reading, which then throws the signal's reason. */
  readonly signal?: AbortSignal;
}

/** What an embedded node and a client both offer. Methods fail with an `AlephError`. */
export interface Log {
  /** Submits one message of at most 1 MiB. A string is sent as UTF-8. */
  submit(
    message: Uint8Array | string,
    options?: SubmitOptions & { readonly wait?: "ordered" },
  ): Promise<Ordered>;
  /** With a lower `wait`, the answer has an index only if its `status` is `ordered`. */
  submit(message: Uint8Array | string, options?: SubmitOptions): Promise<Ordered | Unordered>;
  /** Submits messages that enter the log together and in this order: at most 16 MiB. */
  submitBatch(
    messages: readonly (Uint8Array | string)[],
    options?: SubmitOptions & { readonly wait?: "ordered" },
  ): Promise<Ordered>;
  /** With a lower `wait`, the answer has an index only if its `status` is `ordered`. */
  submitBatch(
    messages: readonly (Uint8Array | string)[],
    options?: SubmitOptions,
  ): Promise<Ordered | Unordered>;
  /**
   * How far an earlier `submit` or `submitBatch` has got, for as long as the log keeps it. Nothing if
   * it is unknown. This submits nothing.
   */
  find(
    messages: Uint8Array | string | readonly (Uint8Array | string)[],
    options: FindOptions,
  ): Promise<Ordered | Unordered | undefined>;
  /** The entries that match, in order, with none missing and none repeated. */
  log(options?: ReadOptions): AsyncGenerator<LogEntry, void>;
  /**
   * Waits until the log holds every entry that was acknowledged as ordered, or read, at any member
   * before the call. It adds no entry.
   */
  barrier(options?: { readonly signal?: AbortSignal }): Promise<Barrier>;
  /** A receipt for one entry, as JSON text that `verifyReceipt` checks offline. */
  receipt(index: number, options?: { readonly signal?: AbortSignal }): Promise<string>;
}
