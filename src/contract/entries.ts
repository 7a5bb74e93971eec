/** From batches to single messages, for the readers that want them. */
import { unpackMessages } from "../poset/batch.ts";
import type { LoggedBatch, ValidatedBatch } from "./batches.ts";
import type { LogEntry, ValidatedMessage } from "./log.ts";
import { formatTime } from "./time.ts";

/** A part of the log: every batch that a reader asked for, up to index `next`. */
export interface Page {
  readonly batches: readonly LoggedBatch[];
  readonly next: number;
}

/** The views of a whole batch of tiny messages would take many times the memory of its body. */
const VIEWS_AT_ONCE = 4096;

function* messagesFrom(body: Uint8Array, from: number): Generator<Uint8Array, void> {
  for (let rest = body, skip = from;; skip = 0) {
    const messages = unpackMessages(rest, skip, skip + VIEWS_AT_ONCE);
    const last = messages.at(-1);
    if (last === undefined) return;
    rest = rest.subarray(last.byteOffset + last.length - rest.byteOffset);
    yield* messages;
  }
}

/** The entries of the batches, from index `from` on. */
export function* entriesOf(
  batches: readonly LoggedBatch[],
  from: number,
): Generator<LogEntry, void> {
  // The batches of a block share a time, which is formatted once.
  let dated: { time?: string } = {};
  let datedAt: number | undefined;
  for (const { index: first, creator, epoch, level, time, batch, body } of batches) {
    if (time !== datedAt) dated = time === undefined ? {} : { time: formatTime(time) };
    datedAt = time;
    const { exclusive, topic } = batch;
    const labels = topic === undefined ? dated : { ...dated, topic };
    let index = Math.max(first, from);
    for (const data of messagesFrom(body, index - first)) {
      yield { index: index++, creator, epoch, level, ...labels, exclusive, data };
    }
  }
}

/** The index after the last of the batches, or `from` if there are none. */
export function endOf(batches: readonly LoggedBatch[], from: number): number {
  const last = batches.at(-1);
  return last === undefined ? from : last.index + last.batch.count;
}

export function* validatedMessagesOf(validated: ValidatedBatch): Generator<ValidatedMessage, void> {
  const { id, creator, epoch, logLength, batch: { exclusive, topic } } = validated;
  const labels = topic === undefined ? {} : { topic };
  let offset = 0;
  for (const data of messagesFrom(validated.body, 0)) {
    yield { id, offset: offset++, creator, epoch, ...labels, exclusive, logLength, data };
  }
}

/** One line of JSON, with the message in base64. */
export function messageJson(message: LogEntry | ValidatedMessage): string {
  return JSON.stringify({ ...message, data: message.data.toBase64() });
}
