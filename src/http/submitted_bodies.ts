/** The two forms in which a request carries messages. */
import { KiB, slabAllocator } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import {
  MAX_BATCH_BYTES,
  MAX_BATCH_MESSAGES,
  MAX_MESSAGE_BYTES,
  packMessages,
} from "../poset/batch.ts";
import type { BodyLimit } from "./request_bodies.ts";

export interface BodyForm extends BodyLimit {
  /** Gives the body of a batch. */
  pack(body: Uint8Array, request: Request): Uint8Array;
}

const OPENING_BRACE = 0x7b;

/** A waiting message may keep a whole slab alive, so they are small. */
const allocate = slabAllocator(4 * KiB);

export const ONE_MESSAGE: BodyForm = {
  bytes: MAX_MESSAGE_BYTES,
  refusal: "the message exceeds 1 MiB; split it, or submit its hash",
  pack: (message) => packMessages([message], allocate),
};

export const MANY_MESSAGES: BodyForm = {
  bytes: MAX_BATCH_BYTES,
  refusal: "the request exceeds 16 MiB; split the batch",
  pack(body, { headers }): Uint8Array {
    const declaredJson = /^[^;]*[/+]json\s*(;|$)/i.test(headers.get("content-type") ?? "");
    // A binary batch starts with a zero byte, so JSON sent without its type is not mistaken for one.
    return declaredJson || body[0] === OPENING_BRACE ? packJson(body) : body;
  },
};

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
