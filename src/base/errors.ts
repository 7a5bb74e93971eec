/** The kinds of failure that a caller can act on. */
export type ErrorCode =
  /** Input that does not follow its format. */
  | "invalid"
  /** Input over a size limit. */
  | "too_large"
  /** The network's rules, a member's release or this runtime lack the feature. */
  | "unsupported"
  /** A queue is full; the same request may succeed later. */
  | "overloaded"
  /** The node cannot do this now: it is stopping, its disk fails, or it lacks peers. */
  | "unavailable"
  /** The caller has not proved the right to do this. */
  | "forbidden"
  | "not_found"
  /** The log entry is no longer kept. */
  | "pruned"
  /** Stored data fails its checksum. */
  | "corrupt"
  /** A file, folder, address or option that the operator must mend. */
  | "configuration";

/** An operating error: one line with the cause and the mend. Any other exception is a bug. */
export class AlephError extends Error {
  /** The error's class name. */
  override readonly name: string = "AlephError";
  /** The kind of failure. */
  readonly code: ErrorCode;

  /** Makes an error of the given kind. */
  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** A read of a log entry that is no longer kept. */
export class PrunedError extends AlephError {
  /** The index from which the log is kept without gaps. */
  readonly firstIndex: number;

  /** Makes the error for a read at `index`. */
  constructor(index: number, firstIndex: number) {
    super("pruned", `entry ${index} is pruned; read from index ${firstIndex}`);
    this.firstIndex = firstIndex;
  }
}

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Crashes on a broken invariant. */
export function invariant(condition: unknown, message: string): asserts condition {
  if (!condition) throw new Error(`broken invariant: ${message}`);
}
