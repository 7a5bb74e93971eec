import { AlephError } from "../base/errors.ts";
import { DISPOSE } from "../base/standard.ts";
import { rosterOf } from "../config/sources.ts";
import { Batcher } from "../contract/batcher.ts";
import { entriesOf } from "../contract/entries.ts";
import type { Barrier, Log, LogEntry, ReadOptions } from "../contract/log.ts";
import { checkIndex, finding } from "../contract/submission.ts";
import { passBarrier } from "./barrier.ts";
import { fetchReceipt, proofOf } from "./checks.ts";
import { DEFAULT_ATTEMPT_MS, Endpoint } from "./endpoint.ts";
import { Failover } from "./failover.ts";
import { readPages } from "./reading.ts";
import { Submitter } from "./submitting.ts";

/** Where and how a client connects. */
export interface ClientOptions {
  /**
   * The members' APIs, as `HOST:PORT` or URLs, the preferred one first. Exclusive messages go to
   * the first alone. Give each its own token if they belong to different parties.
   */
  readonly members: readonly (string | { readonly url: string; readonly token?: string })[];
  /** The bearer token of the members that are given without one. */
  readonly token?: string;
  /** Certificates of a private CA to trust, in PEM. `HOST:PORT` then means HTTPS. Needs Deno. */
  readonly ca?: string;
  /**
   * The peers file: its path or, as a browser must give it, its bytes. With it, every entry, index
   * and receipt is checked against the signatures of f+1 members before it is handed out.
   */
  readonly peers?: string | Uint8Array;
  /** How long a member may take before the next is tried. The default is 5,000. */
  readonly attemptMs?: number;
  /** How long one submission or page is tried in all. The default is 60,000; `Infinity` works. */
  readonly giveUpMs?: number;
  /** Told of each failure, overload and false answer that makes the client try again. */
  readonly onMemberError?: (error: AlephError, member: string) => void;
}

/** A committee's log, reached over HTTP. */
export interface Client extends Log, Disposable {
  /** Ends everything that is under way with an error. */
  close(): void;
}

const DEFAULT_GIVE_UP_MS = 60_000;
const MAX_ATTEMPT_MS = 3_600_000;

/**
 * Makes a client that batches concurrent submissions, retries, and fails over between members under
 * one idempotency key. It opens no connection until it is used.
 */
export function connect(options: ClientOptions): Client {
  const { members, token, ca, onMemberError = (): void => {} } = options;
  const { attemptMs = DEFAULT_ATTEMPT_MS, giveUpMs = DEFAULT_GIVE_UP_MS } = options;
  if (!Array.isArray(members) || members.length === 0) {
    throw new AlephError("configuration", "members must list the address of at least one API");
  }
  if (!(attemptMs > 0 && attemptMs <= MAX_ATTEMPT_MS && giveUpMs > 0)) {
    throw new AlephError(
      "configuration",
      "attemptMs and giveUpMs must be above 0, and attemptMs at most an hour",
    );
  }
  const roster = options.peers === undefined ? undefined : rosterOf(options.peers);
  const endpoints = options.members.map((member) =>
    typeof member === "string"
      ? new Endpoint(member, { token, ca })
      : new Endpoint(member.url, { token: member.token ?? token, ca })
  );
  const closed = new AbortController();
  const failover = new Failover(endpoints, { attemptMs, giveUpMs }, closed.signal, onMemberError);
  const submitter = new Submitter(failover, roster);
  const batcher = new Batcher((body, options) => submitter.submit(body, options));

  const close = (): void => {
    if (closed.signal.aborted) return;
    closed.abort(new AlephError("unavailable", "the client is closed"));
    for (const endpoint of endpoints) endpoint.close();
  };

  return {
    submit: batcher.submit.bind(batcher),
    submitBatch: batcher.submitBatch.bind(batcher),
    find: finding((body, options) => submitter.find(body, options)),
    async *log(read: ReadOptions = {}): AsyncGenerator<LogEntry, void> {
      for await (const { batches } of readPages(failover, roster, submitter.known, read)) {
        for (const entry of entriesOf(batches, read.from ?? 0)) {
          read.signal?.throwIfAborted();
          yield entry;
        }
      }
    },
    async barrier({ signal }: { signal?: AbortSignal } = {}): Promise<Barrier> {
      const barrier = await passBarrier(failover, endpoints.length, roster, signal);
      submitter.known = Math.max(submitter.known, barrier.logLength);
      return barrier;
    },
    async receipt(index: number, { signal }: { signal?: AbortSignal } = {}): Promise<string> {
      checkIndex(index);
      return await failover.run(async (endpoint, attempt) => {
        const receipt = await fetchReceipt(endpoint, attempt, index);
        if (roster !== undefined) proofOf(receipt, index, roster);
        return receipt;
      }, { signal });
    },
    close,
    [DISPOSE]: close,
  };
}
