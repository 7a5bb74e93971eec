/** The JSON Schemas of what the API takes and gives. */
import { RIGHTS } from "../config/tokens_file.ts";
import { WAIT_LEVELS } from "../contract/submission.ts";
import { MAX_TOPIC_BYTES } from "../poset/topic.ts";

export type Json = Readonly<Record<string, unknown>>;

export const WHOLE: Json = { type: "integer", minimum: 0 };
export const TIME: Json = { type: "string", format: "date-time" };
export const TOPIC: Json = {
  type: "string",
  minLength: 1,
  maxLength: MAX_TOPIC_BYTES,
  description: `At most ${MAX_TOPIC_BYTES} bytes of UTF-8, with no control characters`,
};
const TEXT: Json = { type: "string" };
const FLAG: Json = { type: "boolean" };
const HEX: Json = { type: "string", pattern: "^[0-9a-f]+$" };
const BASE64: Json = { type: "string", contentEncoding: "base64" };

export function ref(name: string): Json {
  return { $ref: `#/components/schemas/${name}` };
}

function list(items: Json): Json {
  return { type: "array", items };
}

function orNull(schema: Json): Json {
  return { ...schema, type: [schema.type, "null"] };
}

function object(required: Json, optional: Json = {}): Json {
  return {
    type: "object",
    required: Object.keys(required),
    properties: { ...required, ...optional },
  };
}

const MESSAGE = { creator: HEX, epoch: WHOLE, exclusive: FLAG, data: BASE64 };
const ENTRY = { index: WHOLE, level: WHOLE, ...MESSAGE };
const SIGNED_BLOCK = {
  block: ref("Block"),
  signatures: list(object({ signer: HEX, signature: HEX }, { time: WHOLE })),
};

export const SCHEMAS: Readonly<Record<string, Json>> = {
  Error: object({ error: object({ code: TEXT, message: TEXT }, { firstIndex: WHOLE }) }),
  Batch: object({ messages: list(BASE64) }),
  Acknowledgement: object(
    { count: WHOLE, status: { ...TEXT, enum: WAIT_LEVELS }, id: HEX },
    { index: WHOLE, proof: BASE64 },
  ),
  Entry: object(ENTRY, { time: TIME, topic: TOPIC }),
  Page: object({ entries: list(ref("Entry")), next: WHOLE }, { cutOff: TEXT }),
  Validated: object({ id: HEX, offset: WHOLE, logLength: WHOLE, ...MESSAGE }, { topic: TOPIC }),
  Block: object({
    network: HEX,
    number: WHOLE,
    epoch: WHOLE,
    level: WHOLE,
    previous: HEX,
    logLength: WHOLE,
    batches: WHOLE,
    bytes: WHOLE,
    root: HEX,
    // A list in version 1 of a receipt, and an object in version 2.
    next: {
      ...list(HEX),
      ...object({ rules: WHOLE, keys: list(HEX) }),
      type: ["array", "object", "null"],
    },
  }, { time: orNull(WHOLE), topics: orNull(object({ count: WHOLE, root: HEX })) }),
  Receipt: object({
    version: WHOLE,
    ...ENTRY,
    proof: object({
      batch: object({ index: WHOLE, nonce: HEX, body: BASE64 }),
      place: WHOLE,
      path: list(HEX),
      ...SIGNED_BLOCK,
      handovers: list(object(SIGNED_BLOCK)),
    }),
  }, { topic: orNull(TEXT), time: orNull(TEXT), orderedBy: orNull(TEXT) }),
  Peer: object({
    name: TEXT,
    publicKey: HEX,
    url: orNull(TEXT),
    member: FLAG,
    follower: FLAG,
    connected: FLAG,
    epoch: orNull(WHOLE),
    level: orNull(WHOLE),
    roundTripMs: orNull({ type: "number" }),
    queuedBytes: WHOLE,
    clockAheadMs: orNull({ type: "integer" }),
    problem: orNull(TEXT),
  }),
  Status: object({
    name: TEXT,
    publicKey: HEX,
    network: TEXT,
    networkId: HEX,
    version: TEXT,
    wireVersion: WHOLE,
    rules: WHOLE,
    newestRules: WHOLE,
    clockAheadMs: orNull({ type: "integer" }),
    mode: TEXT,
    state: TEXT,
    ready: FLAG,
    problem: orNull(TEXT),
    epoch: WHOLE,
    level: WHOLE,
    firstIndex: WHOLE,
    logLength: WHOLE,
    logHash: HEX,
    catchUpTarget: orNull(WHOLE),
    behindSeconds: { type: "number" },
    behindUnits: WHOLE,
    spareMembers: { type: "integer" },
    pendingBytes: WHOLE,
    committee: list(HEX),
    quorum: WHOLE,
    peers: list(ref("Peer")),
    forkers: list(HEX),
  }),
  Unit: object({
    id: TEXT,
    creator: WHOLE,
    height: WHOLE,
    level: WHOLE,
    parents: list(TEXT),
    messages: WHOLE,
    prime: FLAG,
    timing: FLAG,
    validated: FLAG,
    ordered: FLAG,
    fork: FLAG,
  }),
  Poset: object({ epoch: WHOLE, members: list(TEXT), units: list(ref("Unit")) }),
  Committee: object({
    epoch: WHOLE,
    generation: WHOLE,
    rules: WHOLE,
    members: list(
      object({
        name: TEXT,
        publicKey: HEX,
        wireVersion: orNull(WHOLE),
        newestRules: orNull(WHOLE),
      }),
    ),
    quorum: WHOLE,
    proposals: list(object({ members: list(HEX), rules: WHOLE, approvedBy: list(HEX) })),
    next: orNull(list(HEX)),
    nextRules: orNull(WHOLE),
  }),
  Access: object({ name: orNull(TEXT), rights: list({ ...TEXT, enum: RIGHTS }) }),
  Barrier: object({ logLength: WHOLE }),
  Alive: object({ alive: FLAG }),
  Ready: object({ ready: FLAG }),
};
