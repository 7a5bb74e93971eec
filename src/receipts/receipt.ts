/** The JSON form of a receipt: one log entry, and the proof of its batch. */
import { MiB } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { LogEntry } from "../contract/log.ts";
import { formatTime } from "../contract/time.ts";
import { encodedKeys, KEY_LENGTH, MAX_MEMBERS } from "../crypto/committee.ts";
import { HASH_LENGTH } from "../crypto/hash.ts";
import type { Network } from "../crypto/network.ts";
import { MAX_HANDOVERS, MAX_PATH, type Proof } from "../ordering/proof.ts";
import type { Seal } from "../ordering/seal.ts";
import { describeBatch, NONCE_LENGTH, unpackMessages } from "../poset/batch.ts";
import { topicProblem } from "../poset/topic.ts";
import { Field } from "./json_fields.ts";
import {
  headerJson,
  parseHeader,
  parseSeal,
  parseSignatures,
  type ReceiptVersion,
  sealJson,
  signaturesJson,
} from "./signed_block_json.ts";

/** The largest batch and message in base64, and room for handovers. */
export const MAX_RECEIPT_BYTES: number = 32 * MiB;

/** Far more objects, lists and values than a receipt has, and few enough to parse cheaply. */
const MAX_VALUES = 1_000_000;

const FIELDS = [
  "version",
  "index",
  "creator",
  "epoch",
  "level",
  "exclusive",
  "data",
  "proof",
] as const;
const FIELDS_OF_VERSION_2 = ["topic", "time", "orderedBy"] as const;

/** An entry as a receipt states it. One that rules 1 ordered has no topic and no times. */
export interface ReceiptEntry extends LogEntry {
  /** In RFC 3339: the entry was in the log by this time. `time` is the other bound. */
  readonly orderedBy?: string;
}

/** A receipt that has the right form. Nothing in it has been checked. */
export interface Receipt {
  readonly entry: ReceiptEntry;
  readonly proof: Proof;
}

/**
 * The times between which the proof's block was ordered. One of f+1 signers is honest, so the latest
 * of their times is an upper bound. It is raised to the lower bound where clocks differ by that much.
 */
export function boundsOf(
  { header: { time }, attestations }: Pick<Proof, "header" | "attestations">,
): Pick<ReceiptEntry, "time" | "orderedBy"> {
  if (time === undefined) return {};
  const latest = Math.max(time, ...attestations.map((attestation) => attestation.time ?? time));
  return { time: formatTime(time), orderedBy: formatTime(latest) };
}

/**
 * Version 1 wherever it can state the proof, since earlier releases read no other. A handover that
 * changes only the rules says nothing about who may sign, so version 1 leaves it out.
 */
function oldestForm(
  { header, handovers }: Proof,
  { founders }: Network,
): { version: ReceiptVersion; handovers: readonly Seal[] } {
  const ofMembers = handovers.filter((seal, i) =>
    !seal.header.next.hasKeysOf(handovers[i - 1]?.header.next ?? founders)
  );
  // The mark of later rules counts as a key in version 1, for which a full committee has no room.
  const fits = header.next === undefined || encodedKeys(header.next).length <= MAX_MEMBERS;
  return fits && header.time === undefined &&
      ofMembers.every((seal) => seal.header.next.rules === 1)
    ? { version: 1, handovers: ofMembers }
    : { version: 2, handovers };
}

/** The receipt for entry `index`, which must lie in the proof's batch. */
export function formatReceipt(proof: Proof, index: number, network: Network): string {
  const { placement, header } = proof;
  const { version, handovers } = oldestForm(proof, network);
  const offset = index - placement.index;
  const committee = handovers.at(-1)?.header.next ?? network.founders;
  const attestations = proof.attestations.slice(0, committee.faulty + 1);
  const { time = null, orderedBy = null } = boundsOf({ header, attestations });
  const receipt = {
    version,
    index,
    creator: placement.creator,
    epoch: header.epoch,
    level: header.level,
    exclusive: placement.batch.exclusive,
    ...version === 1 ? {} : { topic: placement.batch.topic ?? null, time, orderedBy },
    data: unpackMessages(proof.body, offset, offset + 1)[0]!.toBase64(),
    proof: {
      batch: { index: placement.index, nonce: placement.batch.nonce, body: proof.body.toBase64() },
      place: proof.place,
      path: proof.path,
      block: headerJson(header, version),
      signatures: signaturesJson(attestations),
      handovers: handovers.map((seal) => sealJson(seal, version)),
    },
  };
  return JSON.stringify(receipt, null, 2) + "\n";
}

/** Throws an `AlephError` that names the first field that is wrong. */
export function parseReceipt(text: string): Receipt {
  const json = parseJson(text);
  const { version } = json;
  const top = new Field(json, "receipt")
    .object(...FIELDS, ...version === 1 ? [] : FIELDS_OF_VERSION_2);
  const entry: ReceiptEntry = {
    index: top.index.integer(48),
    creator: top.creator.hex(KEY_LENGTH),
    epoch: top.epoch.integer(32),
    level: top.level.integer(32),
    exclusive: top.exclusive.boolean(),
    ...version === 1 ? {} : parseTopicAndTimes(top),
    data: top.data.base64(),
  };
  const proof = top.proof.object("batch", "place", "path", "block", "signatures", "handovers");
  const batch = proof.batch.object("index", "nonce", "body");
  const body = batch.body.base64();
  const header = parseHeader(proof.block, version);
  const { creator, exclusive, topic } = entry;
  return {
    entry,
    proof: {
      placement: {
        index: batch.index.integer(48),
        creator,
        batch: describeBatch(body, batch.nonce.hex(NONCE_LENGTH), exclusive, topic),
      },
      body,
      place: proof.place.integer(32),
      path: proof.path.list(MAX_PATH).map((hash) => hash.hex(HASH_LENGTH)),
      header,
      attestations: parseSignatures(proof.signatures, header.time !== undefined),
      handovers: proof.handovers.list(MAX_HANDOVERS).map((seal) => parseSeal(seal, version)),
    },
  };
}

function parseTopicAndTimes(
  fields: Record<typeof FIELDS_OF_VERSION_2[number], Field>,
): Pick<ReceiptEntry, typeof FIELDS_OF_VERSION_2[number]> {
  const given = FIELDS_OF_VERSION_2.filter((name) => fields[name].orNull());
  const texts = Object.fromEntries(given.map((name) => [name, fields[name].text()]));
  const problem = texts.topic === undefined ? undefined : topicProblem(texts.topic);
  return problem === undefined ? texts : fields.topic.fail(problem);
}

/** How many field names a JSON text has. Nothing if it has too many values to be a receipt. */
function countNames(text: string): number | undefined {
  const marks = /[,:["\\]/g;
  let [values, names, inString] = [0, 0, false];
  for (let mark; (mark = marks.exec(text)?.[0]) !== undefined;) {
    if (mark === '"') inString = !inString;
    else if (++values > MAX_VALUES) return undefined;
    else if (mark === "\\") marks.lastIndex++;
    else if (mark === ":" && !inString) names++;
  }
  return names;
}

function parseJson(text: string): { version: ReceiptVersion } {
  const fail = (reason: string): never => {
    throw new AlephError("invalid", `${reason}; fetch one from a member's /v1/receipts/INDEX`);
  };
  if (text.length > MAX_RECEIPT_BYTES) fail("this is larger than any receipt");
  let names = countNames(text) ?? fail("this has more values than any receipt");
  let value;
  try {
    value = JSON.parse(text.replace(/^\uFEFF/, ""), function (this: unknown, _, field: unknown) {
      if (!Array.isArray(this)) names--;
      return field;
    });
  } catch {
    fail("the receipt is not JSON");
  }
  if (!Number.isInteger(value?.version)) fail("this is not a receipt: it has no version");
  if (value.version !== 1 && value.version !== 2) {
    throw new AlephError(
      "invalid",
      `the receipt has version ${value.version} and this program reads 1 and 2; upgrade it`,
    );
  }
  // A repeated field would show people one value and prove another. The parser visits each name
  // that it keeps, and the root too, so without repeats the count ends at -1.
  if (names !== -1) fail("the receipt repeats a field");
  return value;
}
