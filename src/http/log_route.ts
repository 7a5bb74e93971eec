/** The log in pages. */
import { utf8 } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { CHECKED_VERSION, type CheckedPage, encodeCheckedPage } from "../contract/checked_page.ts";
import { entriesOf, messageJson, type Page } from "../contract/entries.ts";
import { type Filter, isFiltered } from "../contract/filter.ts";
import { CUT_OFF_HEADER, encodeLogPage, PAGE_BYTES, PAGE_TYPES } from "../contract/log_page.ts";
import type { Api, Call } from "./call.ts";
import { filterIn } from "./filter_query.ts";
import { PAGE_ENTRIES, PAGE_WAIT_SECONDS } from "./limits.ts";
import { json, JSON_TYPE } from "./responses.ts";

/** Entries of a JSON page are longer than this, which bounds how many are worth reading. */
const MIN_ENTRY_JSON = 128;

/** About what a header or a placement takes in memory. */
const RECORD_BYTES = 512;

interface PageRequest {
  readonly from: number;
  readonly limit: number;
  readonly filter: Filter;
}

export function getLog(api: Api, { request, query }: Call): Promise<Response> {
  const { service, bodies, deadlines } = api;
  const from = query.integer("from", 0, 0);
  const limit = query.integer("limit", PAGE_ENTRIES.default, 1);
  const seconds = query.integer("wait", PAGE_WAIT_SECONDS.default, 0, PAGE_WAIT_SECONDS.maximum);
  const filter = filterIn(query, service);
  const version = versionOf(request.headers.get("accept") ?? "", filter);
  const asked = { from, limit, filter };
  return bodies.admit(0, async () => {
    // A checked page has to show each block, so it does not wait until one of them matches.
    const awaited = version === CHECKED_VERSION ? {} : filter;
    if (seconds > 0) {
      await deadlines.within(
        1000 * seconds,
        (end) => whenMatched(api, from, awaited, end),
        () => {},
      );
    }
    return await (version === CHECKED_VERSION
      ? checkedPage(api, asked)
      : plainPage(api, asked, version));
  });
}

/** Nothing for JSON. Version 1 cannot say where a filtered read goes on. */
function versionOf(accepted: string, filter: Filter): keyof typeof PAGE_TYPES | undefined {
  if (accepted.includes(PAGE_TYPES[3])) return 3;
  if (accepted.includes(PAGE_TYPES[2])) return 2;
  const binary = accepted.includes(PAGE_TYPES[1]) || accepted === "application/octet-stream";
  return binary ? (isFiltered(filter) ? 2 : 1) : undefined;
}

async function whenMatched(
  { service }: Api,
  from: number,
  filter: Filter,
  signal: AbortSignal,
): Promise<void> {
  for (let next = from;;) {
    await service.whenLogged(next, signal, filter);
    if (!isFiltered(filter)) return;
    const page = service.read(next, { messages: 1, bytes: 1 }, filter);
    if (page.batches.length > 0) return;
    next = page.next;
  }
}

async function plainPage(
  { service, streams }: Api,
  { from, limit, filter }: PageRequest,
  version: 1 | 2 | undefined,
): Promise<Response> {
  await service.whenIntact(from, undefined, filter);
  streams.checkRoom();
  const most = Math.min(limit, PAGE_BYTES / MIN_ENTRY_JSON);
  const counts = version === undefined ? { messages: most, batches: most } : { messages: limit };
  const page = service.read(from, { ...counts, bytes: PAGE_BYTES }, filter);
  const cutOff = page.batches.length === 0 ? service.cutOff() : null;
  const response = version !== undefined
    ? streams.bytes(encodeLogPage(page, version), PAGE_TYPES[version])
    : cutOff === null
    ? streams.bytes(jsonPage(page, from, limit), JSON_TYPE)
    : json({ entries: [], next: page.next, cutOff });
  return marked(response, cutOff);
}

function jsonPage(page: Page, from: number, limit: number): Uint8Array {
  const entries: string[] = [];
  let { next } = page;
  let bytes = 0;
  for (const entry of entriesOf(page.batches, from)) {
    const text = messageJson(entry);
    bytes += text.length;
    if (entries.push(text) < limit && bytes < PAGE_BYTES) continue;
    next = entry.index + 1;
    break;
  }
  return utf8(`{"entries":[${entries.join(",")}],"next":${next}}\n`);
}

async function checkedPage(api: Api, { from, limit, filter }: PageRequest): Promise<Response> {
  const { service, bodies, streams, deadlines, limits } = api;
  const respond = (page: CheckedPage): Response => {
    streams.checkRoom();
    return streams.bytes(encodeCheckedPage(page), PAGE_TYPES[CHECKED_VERSION]);
  };
  streams.checkRoom();
  const blocks = await service.readBlocks(from, { messages: limit, bytes: PAGE_BYTES }, filter);
  const last = blocks.at(-1)?.header;
  if (last === undefined) {
    return marked(respond({ blocks, handovers: [], attestations: [] }), service.cutOff());
  }
  // The batches stay in memory while the page waits for signatures, so they count as held.
  const held = blocks.flatMap(({ batches }) => batches?.items ?? [])
    .reduce((sum, { batch }) => sum + batch.size + RECORD_BYTES, blocks.length * RECORD_BYTES);
  return await bodies.admit(held, async () => {
    const signatures = await deadlines.within(
      limits.waitMs,
      (end) => service.signatures(last, end),
      () => {
        throw new AlephError("unavailable", "too few members signed the page; retry later");
      },
    );
    return respond({ blocks, ...signatures });
  });
}

/** The status stays 200, so that a reader with nowhere else to go can simply ask again. */
function marked(response: Response, cutOff: string | null): Response {
  if (cutOff !== null) response.headers.set(CUT_OFF_HEADER, "true");
  return response;
}
