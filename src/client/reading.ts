/** Reads the log in pages, from whichever member answers. */
import { MiB } from "../base/bytes.ts";
import type { Roster } from "../config/peers_file.ts";
import { endOf, type PageBatch } from "../contract/entries.ts";
import type { ReadOptions } from "../contract/log.ts";
import { CUT_OFF_HEADER, decodeLogPage, LOG_PAGE_TYPE, PAGE_BYTES } from "../contract/log_page.ts";
import { checkIndex } from "../contract/submission.ts";
import { faultyOf } from "../crypto/committee.ts";
import { MAX_BATCH_BYTES } from "../poset/batch.ts";
import { checkPage } from "./checks.ts";
import { RequestError } from "./endpoint.ts";
import type { Ask, Failover } from "./failover.ts";

/** A checked page is short, since none of it is handed out before all its receipts are in. */
const PAGE_MESSAGES = { plain: 65_536, checked: 256 };

/** A full page, one more batch of the largest size, and their headers. */
const MAX_PAGE_BYTES = PAGE_BYTES + MAX_BATCH_BYTES + 2 * MiB;

/** How long one member is waited on for a new entry, and so how long it can withhold one. */
const POLL_SECONDS = 2;

/** Sends the question on to the next member. */
class NothingMore extends RequestError {
  constructor() {
    super("not_found", "the log ends here");
  }
}

function orNothing(error: unknown): undefined {
  if (!(error instanceof NothingMore)) throw error;
}

/** Consecutive pages. Without `follow` they end no earlier than `known`, if a member has as much. */
export async function* readPages(
  failover: Failover,
  roster: Roster | undefined,
  known: number,
  { from = 0, follow = false, signal }: ReadOptions,
): AsyncGenerator<PageBatch[], void> {
  checkIndex(from);
  const end = follow ? Infinity : Math.max(known, await logLength(failover, roster, signal));
  for (let next = from; next < end;) {
    const ask = askPage(failover, next, follow, roster);
    const page = await failover.run(ask, { signal }).catch(orNothing);
    if (page === undefined) return;
    if (page.length === 0) failover.rotate();
    next = endOf(page, next);
    yield page;
  }
}

/** With a peers file, the most that f+1 members claim, so that one cannot cut the log short. */
async function logLength(
  failover: Failover,
  roster: Roster | undefined,
  signal: AbortSignal | undefined,
): Promise<number> {
  const claims: number[] = [];
  await failover.run(async (endpoint, attempt) => {
    const { logLength } = await endpoint.json("/v1/status", attempt);
    checkIndex(logLength);
    if (claims.push(logLength) <= faultyOf(roster?.peers.length ?? 1)) {
      throw new NothingMore();
    }
  }, { signal }).catch(orNothing);
  return Math.max(...claims);
}

function askPage(
  failover: Failover,
  from: number,
  follow: boolean,
  roster: Roster | undefined,
): Ask<PageBatch[]> {
  const limit = roster === undefined ? PAGE_MESSAGES.plain : PAGE_MESSAGES.checked;
  const wait = follow ? POLL_SECONDS : 0;
  return async (endpoint, attempt): Promise<PageBatch[]> => {
    const bytes = await endpoint.bytes(`/v1/log?from=${from}&limit=${limit}&wait=${wait}`, {
      signal: attempt.signal,
      timeoutMs: attempt.timeoutMs + 1000 * wait,
      headers: { accept: LOG_PAGE_TYPE },
      limit: MAX_PAGE_BYTES,
      // This is no failure of the request: if all members are cut off, the reader must wait on.
      onHeaders(headers): void {
        if (!follow || !headers.has(CUT_OFF_HEADER)) return;
        const problem = `${endpoint.url} is cut off from the log, and may lack newer entries`;
        failover.shun(endpoint, new RequestError("unavailable", problem));
      },
    });
    const page = decodeLogPage(bytes, from);
    if (page.length === 0 && !follow) throw new NothingMore();
    if (roster !== undefined) await checkPage({ endpoint, attempt, roster }, page);
    return page;
  };
}
