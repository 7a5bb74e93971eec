/** Reads the log in pages, from whichever member answers. */
import { MiB } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Roster } from "../config/peers_file.ts";
import { CHECKED_VERSION, decodeCheckedPage } from "../contract/checked_page.ts";
import { endOf, type Page } from "../contract/entries.ts";
import { type Filter, filterOf, isFiltered, queryOf } from "../contract/filter.ts";
import type { ReadOptions } from "../contract/log.ts";
import { CUT_OFF_HEADER, decodeLogPage, PAGE_BYTES, PAGE_TYPES } from "../contract/log_page.ts";
import { checkIndex } from "../contract/submission.ts";
import { faultyOf } from "../crypto/committee.ts";
import { MAX_BATCH_BYTES } from "../poset/batch.ts";
import { checkByReceipts, type CheckedAttempt } from "./checks.ts";
import { RequestError } from "./endpoint.ts";
import type { Ask, Failover } from "./failover.ts";
import { checkPage } from "./page_check.ts";

const PAGE_MESSAGES = 65_536;

/** A page that is checked by receipts is short, since none of it is handed out before all are in. */
const MAX_RECEIPTS = 256;

/** A full page, one more batch of the largest size, and their headers, proofs and handovers. */
const MAX_PAGE_BYTES = PAGE_BYTES + MAX_BATCH_BYTES + 32 * MiB;

/** How long one member is waited on for a new entry, and so how long it can withhold one. */
const POLL_SECONDS = 2;

/** Thrown for an answer that is sound but not enough, so that `Failover` asks the next member. */
class NothingMore extends RequestError {
  constructor() {
    super("not_found", "the log ends here");
  }
}

function ignoreNothingMore(error: unknown): undefined {
  if (!(error instanceof NothingMore)) throw error;
}

/** Consecutive pages. Without `follow` they end no earlier than `known`, if a member has as much. */
export async function* readPages(
  failover: Failover,
  roster: Roster | undefined,
  known: number,
  options: ReadOptions,
): AsyncGenerator<Page, void> {
  const { from = 0, follow = false, signal } = options;
  checkIndex(from);
  const filter = filterOf(options);
  let end = follow ? Infinity : Math.max(known, await logLength(failover, roster, signal));
  // Members are asked even at the end of the log, so that a filter which they refuse is reported.
  if (isFiltered(filter)) end = Math.max(end, from + 1);
  for (let next = from; next < end;) {
    const ask = askPage(failover, { from: next, filter, follow }, roster);
    const page = await failover.run(ask, { signal }).catch(ignoreNothingMore);
    if (page === undefined) return;
    if (page.next === next) failover.rotate();
    next = page.next;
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
  }, { signal }).catch(ignoreNothingMore);
  return Math.max(...claims);
}

function askPage(
  failover: Failover,
  { from, filter, follow }: { from: number; filter: Filter; follow: boolean },
  roster: Roster | undefined,
): Ask<Page> {
  const wait = follow ? POLL_SECONDS : 0;
  const path = `/v1/log?from=${from}&limit=${PAGE_MESSAGES}&wait=${wait}${queryOf(filter)}`;
  // A member of the first release knows only the second type.
  const accept = `${PAGE_TYPES[roster === undefined ? 2 : 3]}, ${PAGE_TYPES[1]}`;
  return async (endpoint, attempt): Promise<Page> => {
    const bytes = await endpoint.bytes(path, {
      signal: attempt.signal,
      timeoutMs: attempt.timeoutMs + 1000 * wait,
      headers: { accept },
      limit: MAX_PAGE_BYTES,
      // This is no failure of the request: if all members are cut off, the reader must wait on.
      onHeaders(headers): void {
        if (!follow || !headers.has(CUT_OFF_HEADER)) return;
        const problem = `${endpoint.url} is cut off from the log, and may lack newer entries`;
        failover.shun(endpoint, new RequestError("unavailable", problem));
      },
    });
    const page = roster === undefined
      ? decodeLogPage(bytes, from, filter)
      : await checked(bytes, from, filter, { endpoint, attempt, roster });
    if (page.next === from && !follow) throw new NothingMore();
    return page;
  };
}

async function checked(
  bytes: Uint8Array,
  from: number,
  filter: Filter,
  source: CheckedAttempt,
): Promise<Page> {
  if (bytes[0] === CHECKED_VERSION) {
    return checkPage(decodeCheckedPage(bytes), from, filter, source.roster);
  }
  // Only a member of the first release lacks checked pages, and it refuses every filter.
  if (bytes[0] !== 1 || isFiltered(filter)) {
    throw new AlephError("invalid", "its page comes without a proof");
  }
  const batches = decodeLogPage(bytes, from).batches.slice(0, MAX_RECEIPTS);
  await checkByReceipts(source, batches);
  return { batches, next: endOf(batches, from) };
}
