import { KiB, slabAllocator } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { WaitLevel } from "../contract/batches.ts";
import { checkSubmitOptions, WAIT_LEVELS } from "../contract/submission.ts";
import {
  MAX_BATCH_BYTES,
  MAX_BATCH_MESSAGES,
  MAX_MESSAGE_BYTES,
  packMessages,
} from "../poset/batch.ts";
import type { Api, Call } from "./call.ts";
import type { BodyLimit } from "./request_bodies.ts";
import { HttpError, json } from "./responses.ts";

const MESSAGE_LIMIT: BodyLimit = {
  bytes: MAX_MESSAGE_BYTES,
  refusal: "the message exceeds 1 MiB; split it, or submit its hash",
};
const BATCH_LIMIT: BodyLimit = {
  bytes: MAX_BATCH_BYTES,
  refusal: "the request exceeds 16 MiB; split the batch",
};
const BOOLEANS = ["true", "false"];
const OPENING_BRACE = 0x7b;

/** A waiting message may keep a whole slab alive, so they are small. */
const allocate = slabAllocator(4 * KiB);

export function postMessage(api: Api, call: Call): Promise<Response> {
  return submit(api, call, MESSAGE_LIMIT, (message) => packMessages([message], allocate));
}

export function postBatch(api: Api, call: Call): Promise<Response> {
  const declaredJson = /^[^;]*[/+]json\s*(;|$)/i.test(
    call.request.headers.get("content-type") ?? "",
  );
  // A binary batch starts with a zero byte, so JSON sent without its type is not mistaken for one.
  return submit(
    api,
    call,
    BATCH_LIMIT,
    (body) => declaredJson || body[0] === OPENING_BRACE ? packJson(body) : body,
  );
}

function submit(
  { service, bodies, deadlines, limits }: Api,
  { request, query }: Call,
  limit: BodyLimit,
  pack: (body: Uint8Array) => Uint8Array,
): Promise<Response> {
  const wait = query.choice("wait", "ordered", WAIT_LEVELS);
  const exclusive = query.choice("exclusive", "false", BOOLEANS) === "true";
  const idempotencyKey = request.headers.get("idempotency-key") ?? undefined;
  const topic = query.text("topic");
  checkSubmitOptions({ idempotencyKey, topic });
  return bodies.withBody(request, limit, (body) => {
    const signal = deadlines.signalAfter(limits.waitMs);
    return service.submit(pack(body), { wait, exclusive, idempotencyKey, topic, signal }).then(
      ({ index, count, status, id }) =>
        json({ index, count, status, id }, wait === "accepted" ? 202 : 200),
      (error) => {
        throw signal.aborted ? notYet(wait, service.status().problem) : error;
      },
    );
  });
}

function notYet(wait: WaitLevel, problem: string | null): HttpError {
  const fate = wait === "accepted" ? "may still be ordered" : "stays accepted";
  return new HttpError(
    504,
    "timeout",
    `the submission is not ${wait} yet${problem === null ? "" : ` (${problem})`}, and ${fate}; ` +
      "repeat it only under the Idempotency-Key that it had, or it may enter the log twice",
  );
}

function packJson(body: Uint8Array): Uint8Array {
  const messages = jsonMessages(new TextDecoder().decode(body));
  if (messages === undefined) {
    throw new AlephError("invalid", 'a JSON batch must be exactly {"messages": [base64, …]}');
  }
  if (messages.length > MAX_BATCH_MESSAGES) {
    throw new AlephError("too_large", `a batch takes ${MAX_BATCH_MESSAGES} messages; split it`);
  }
  // Base64 is longer than its bytes, so the text's length and the prefixes are room enough.
  const packed = new Uint8Array(body.length + 4 * messages.length);
  const view = new DataView(packed.buffer);
  let end = 0;
  for (const [place, message] of messages.entries()) {
    try {
      const { written } = packed.subarray(end + 4).setFromBase64(message as string);
      view.setUint32(end, written);
      end += 4 + written;
    } catch {
      throw new AlephError("invalid", `message ${place} is not a string of standard base64`);
    }
  }
  return packed.slice(0, end);
}

function jsonMessages(text: string): unknown[] | undefined {
  // Millions of nested values would take far more memory than their text.
  if (["{", "["].some((opener) => text.indexOf(opener) !== text.lastIndexOf(opener))) return;
  try {
    const { messages, ...rest } = JSON.parse(text);
    return Array.isArray(messages) && Object.keys(rest).length === 0 ? messages : undefined;
  } catch {
    return undefined;
  }
}
