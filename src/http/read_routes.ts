/** The log in pages, the two event streams, and receipts. */
import { KiB, totalLength, utf8 } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import {
  endOf,
  entriesOf,
  messageJson,
  type PageBatch,
  validatedMessagesOf,
} from "../contract/entries.ts";
import {
  CUT_OFF_HEADER,
  encodeLogPage,
  LOG_PAGE_TYPE,
  MAX_PAGE_BATCHES,
  PAGE_BYTES,
} from "../contract/log_page.ts";
import { queueValidated } from "../node/validated_queue.ts";
import { formatReceipt } from "../receipts/receipt.ts";
import { type Api, type Call, wholeNumber } from "./call.ts";
import { CutOffWatch } from "./cut_off_watch.ts";
import type { Lease } from "./response_streams.ts";
import { json, JSON_TYPE } from "./responses.ts";

const DEFAULT_LIMIT = 1000;
const MAX_WAIT_SECONDS = 30;

/** How much a log stream takes from the store at once. */
const STREAM_STEP = { messages: 1024, bytes: 256 * KiB };

/** Entries of a JSON page are longer than this, which bounds how many are worth reading. */
const MIN_ENTRY_JSON = 128;

export function getLog(api: Api, { request, query }: Call): Promise<Response> {
  const { service, bodies, streams, deadlines } = api;
  const from = query.integer("from", 0, 0);
  const limit = query.integer("limit", DEFAULT_LIMIT, 1);
  const seconds = query.integer("wait", 0, 0, MAX_WAIT_SECONDS);
  const accepted = request.headers.get("accept") ?? "";
  const binary = accepted.includes(LOG_PAGE_TYPE) || accepted === "application/octet-stream";
  return bodies.admit(0, async () => {
    if (seconds > 0) {
      await deadlines.within(1000 * seconds, (end) => service.whenLogged(from, end), () => {});
    }
    await service.whenIntact(from);
    streams.checkRoom();
    const messages = binary ? limit : Math.min(limit, PAGE_BYTES / MIN_ENTRY_JSON);
    const batches = service.read(from, { messages, bytes: PAGE_BYTES });
    // The status stays 200, so that a reader with nowhere else to go can simply ask again.
    const cutOff = batches.length === 0 ? service.cutOff() : null;
    const response = binary
      ? streams.bytes(encodeLogPage(batches.slice(0, MAX_PAGE_BATCHES)), LOG_PAGE_TYPE)
      : cutOff === null
      ? streams.bytes(jsonPage(batches, from, limit), JSON_TYPE)
      : json({ entries: [], next: from, cutOff });
    if (cutOff !== null) response.headers.set(CUT_OFF_HEADER, "true");
    return response;
  });
}

function jsonPage(batches: readonly PageBatch[], from: number, limit: number): Uint8Array {
  const entries: string[] = [];
  let bytes = 0;
  for (const entry of entriesOf(batches, from)) {
    const text = messageJson(entry);
    bytes += text.length;
    if (entries.push(text) === limit || bytes >= PAGE_BYTES) break;
  }
  return utf8(`{"entries":[${entries.join(",")}],"next":${from + entries.length}}\n`);
}

export function streamLog(api: Api, { request, query }: Call): Response {
  const first = query.integer("from", 0, 0);
  // A browser reconnects to the same URL, so the header must win over `from`.
  const last = request.headers.get("last-event-id");
  const from = last ? wholeNumber("Last-Event-ID", last, 0) + 1 : first;
  // A pruned start is refused by status, which stops a browser from reconnecting for ever.
  if (from < api.service.status().firstIndex) api.service.read(from, STREAM_STEP);
  return api.streams.events((lease) => logEvents(api, from, lease));
}

async function* logEvents(
  api: Api,
  from: number,
  lease: Lease,
): AsyncGenerator<Iterable<string>, never> {
  const { service, streams } = api;
  const watch = new CutOffWatch(api, lease.signal);
  for (let next = from;;) {
    lease.hold(0);
    await watch.during(service.whenLogged(next, watch.signal));
    yield await streams.whenRoom(lease, () => {
      const batches = service.read(next, STREAM_STEP);
      lease.hold(totalLength(batches.map(({ body }) => body)));
      const entries = entriesOf(batches, next);
      next = endOf(batches, next);
      return entries.map((entry) => `id: ${entry.index}\ndata: ${messageJson(entry)}\n\n`);
    });
  }
}

export function streamValidated(api: Api): Response {
  const { service, streams, limits } = api;
  return streams.events((lease) => {
    const watch = new CutOffWatch(api, lease.signal);
    // Watching starts before the answer, so that nothing submitted after it is missed.
    const queue = queueValidated(service, limits.validatedBytes, watch.signal);
    return (async function* (): AsyncGenerator<Iterable<string>, void> {
      while (true) {
        const { value: validated } = await watch.during(queue.next());
        await streams.whenRoom(lease, () => lease.hold(validated.body.length));
        yield validatedMessagesOf(validated).map((message) => `data: ${messageJson(message)}\n\n`);
        lease.hold(0);
      }
    })();
  });
}

export async function getReceipt(api: Api, { path }: Call): Promise<Response> {
  const { service, bodies, streams, deadlines, limits } = api;
  const index = wholeNumber("the index", path.slice(path.lastIndexOf("/") + 1), 0);
  await service.whenIntact(index);
  streams.checkRoom();
  // A proof that waits for signatures holds its batch, so the request counts for that.
  const [logged] = service.read(index, { messages: 1, bytes: 1 });
  return await bodies.admit(logged?.body.length ?? 0, async () => {
    const proof = await deadlines.within(
      limits.waitMs,
      (signal) => service.prove(index, signal),
      () => {
        throw new AlephError("unavailable", "too few members signed the receipt; retry later");
      },
    );
    streams.checkRoom();
    return streams.bytes(utf8(formatReceipt(proof, index, service.network)), JSON_TYPE);
  });
}
