import { MiB } from "../base/bytes.ts";

/** The bounds of one API server. Only tests change them. */
export interface Limits {
  /** Fewer are taken if the process is short of file descriptors. */
  readonly connections: number;
  /** How long a connection may take to send the head of its first request, and of each later one. */
  readonly firstRequestMs: number;
  readonly idleMs: number;
  /** Request bodies held at once: all that may wait to be ordered, and one more of the largest. */
  readonly requestBytes: number;
  /** How long a body may take to arrive. */
  readonly bodyMs: number;
  /** How long a submission or a receipt is waited for. */
  readonly waitMs: number;
  /** From this much held for readers on, no more is read from the store for them. */
  readonly responseBytes: number;
  /** How long a reader may take nothing before its response is ended. */
  readonly stallMs: number;
  /** How long an event stream may be silent. */
  readonly heartbeatMs: number;
  /** How long an event stream waits at a node that is cut off. */
  readonly cutOffMs: number;
  readonly streams: number;
  /** How far a reader of validated messages may fall behind. */
  readonly validatedBytes: number;
}

export const LIMITS: Limits = {
  connections: 8192,
  firstRequestMs: 10_000,
  // Longer than the 60 s for which common proxies keep a connection, so that they close first.
  idleMs: 65_000,
  requestBytes: 80 * MiB,
  bodyMs: 30_000,
  waitMs: 30_000,
  responseBytes: 64 * MiB,
  stallMs: 30_000,
  heartbeatMs: 15_000,
  cutOffMs: 5000,
  streams: 256,
  validatedBytes: 64 * MiB,
};

/** Query parameters, in the words of JSON Schema, so that the OpenAPI description can repeat them. */
export const PAGE_ENTRIES = { default: 1000 } as const;
export const PAGE_WAIT_SECONDS = { maximum: 30, default: 0 } as const;
export const POSET_UNITS = { maximum: 2000, default: 200 } as const;
