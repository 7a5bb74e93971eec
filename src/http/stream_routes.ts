/** The event streams of the log and of validated messages. */
import { KiB, totalLength } from "../base/bytes.ts";
import {
  endOf,
  entriesOf,
  messageJson,
  type Page,
  validatedMessagesOf,
} from "../contract/entries.ts";
import { type Filter, isFiltered } from "../contract/filter.ts";
import { queueValidated } from "../node/validated_queue.ts";
import { type Api, type Call, wholeNumber } from "./call.ts";
import { CutOffWatch } from "./cut_off_watch.ts";
import { filterIn } from "./filter_query.ts";
import type { Lease } from "./response_streams.ts";

/** How much a log stream takes from the store at once. */
const STREAM_STEP = { messages: 1024, bytes: 256 * KiB };

export async function streamLog(api: Api, { request, query, caller }: Call): Promise<Response> {
  const { service } = api;
  const filter = filterIn(query, service);
  const first = query.integer("from", 0, 0);
  // A browser reconnects to the same URL, so the header must win over `from`.
  const last = request.headers.get("last-event-id");
  const from = last ? wholeNumber("Last-Event-ID", last, 0) + 1 : first;
  // A pruned start is refused by status, which stops a browser from reconnecting for ever.
  if (from < service.status().firstIndex) {
    if (isFiltered(filter)) await service.whenIntact(from, undefined, filter);
    service.read(from, STREAM_STEP, filter);
  }
  return api.streams.events(caller, (lease) => logEvents(api, from, filter, lease));
}

async function* logEvents(
  api: Api,
  from: number,
  filter: Filter,
  lease: Lease,
): AsyncGenerator<Iterable<string>, never> {
  const { service, streams } = api;
  const watch = new CutOffWatch(api, lease.signal);
  for (let next = from;;) {
    lease.hold(0);
    await watch.during(service.whenLogged(next, watch.signal, filter));
    yield await streams.whenRoom(lease, () => {
      const page = service.read(next, STREAM_STEP, filter);
      lease.hold(totalLength(page.batches.map(({ body }) => body)));
      const events = eventsOf(page, next);
      next = page.next;
      return events;
    });
  }
}

function* eventsOf({ batches, next }: Page, from: number): Generator<string, void> {
  for (const entry of entriesOf(batches, from)) {
    yield `id: ${entry.index}\ndata: ${messageJson(entry)}\n\n`;
  }
  // An id without data raises no event, but lets a reader resume after what did not match.
  if (next > endOf(batches, from)) yield `id: ${next - 1}\n\n`;
}

export function streamValidated(api: Api, { query, caller }: Call): Response {
  const { service, streams, limits } = api;
  const { topic } = filterIn(query, service);
  return streams.events(caller, (lease) => {
    const watch = new CutOffWatch(api, lease.signal);
    // Watching starts before the answer, so that nothing submitted after it is missed.
    const queue = queueValidated(service, limits.validatedBytes, watch.signal, topic);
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
