/** The checks on a submission that the server, the client and the library share. */
import { utf8 } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { countMessages, MAX_MESSAGE_BYTES, packMessages } from "../poset/batch.ts";
import { topicProblem } from "../poset/topic.ts";
import type { WaitLevel } from "./batches.ts";
import type { FindOptions, Log, Ordered, SubmitOptions, Submitted, Unordered } from "./log.ts";

/** In the order in which a message reaches them. */
export const WAIT_LEVELS: readonly WaitLevel[] = ["accepted", "validated", "ordered"];

/** Only such keys are the same bytes in a header as in a program. */
const IDEMPOTENCY_KEY = /^(?! )[ -~]{1,256}(?<! )$/;

export function checkTopic(topic: unknown): void {
  if (topic === undefined) return;
  const problem = typeof topic === "string" ? topicProblem(topic) : "must be a string";
  if (problem !== undefined) throw new AlephError("invalid", `a topic ${problem}`);
}

export function checkSubmitOptions({ wait, idempotencyKey, topic }: SubmitOptions): void {
  checkTopic(topic);
  if (wait !== undefined && !WAIT_LEVELS.includes(wait)) {
    throw new AlephError("invalid", `wait must be one of ${WAIT_LEVELS.join(", ")}, not "${wait}"`);
  }
  if (idempotencyKey !== undefined && !IDEMPOTENCY_KEY.test(idempotencyKey)) {
    throw new AlephError(
      "invalid",
      "an idempotency key must be 1 to 256 printable ASCII characters, with no space at either end",
    );
  }
}

export function messageBytes(message: Uint8Array | string): Uint8Array {
  const bytes = typeof message === "string" ? utf8(message) : message;
  if (!(bytes instanceof Uint8Array)) {
    throw new AlephError("invalid", "a message must be a Uint8Array or a string");
  }
  if (bytes.length <= MAX_MESSAGE_BYTES) return bytes;
  throw new AlephError("too_large", `a message has ${bytes.length} bytes; the limit is 1 MiB`);
}

/** Throws unless the messages make a valid batch. */
export function batchBody(messages: readonly (Uint8Array | string)[]): Uint8Array {
  const body = packMessages(messages.map(messageBytes));
  countMessages(body);
  return body;
}

/** Makes a `Log`'s `find` from a search for a packed batch. */
export function finding(
  search: (body: Uint8Array, options: FindOptions) => Promise<Submitted | undefined>,
): Log["find"] {
  return async (messages, options) => {
    if (options?.idempotencyKey === undefined) {
      throw new AlephError("invalid", "give the idempotencyKey that the submission had");
    }
    checkSubmitOptions(options);
    options.signal?.throwIfAborted();
    return await search(batchBody([messages].flat()), options) as Ordered | Unordered | undefined;
  };
}

export function checkIndex(index: unknown): asserts index is number {
  if (Number.isSafeInteger(index) && (index as number) >= 0) return;
  const found = typeof index === "number" ? index : `of type ${typeof index}`;
  throw new AlephError("invalid", `a log index must be a whole number of 0 or more, not ${found}`);
}

/** Gives a batch's `id`, so that a token that may only submit gets that batch's receipt. */
export const BATCH_HEADER = "aleph-batch";
