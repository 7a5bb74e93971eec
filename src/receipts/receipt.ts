/** The JSON form of a receipt: one log entry, and the proof of its batch. */
import { fromHex, MiB, toHex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { LogEntry } from "../contract/log.ts";
import { Committee, KEY_LENGTH, MAX_MEMBERS } from "../crypto/committee.ts";
import { HASH_LENGTH } from "../crypto/hash.ts";
import type { Network } from "../crypto/network.ts";
import { SIGNATURE_LENGTH } from "../crypto/suite.ts";
import type { BlockHeader } from "../ordering/block.ts";
import type { Proof } from "../ordering/proof.ts";
import type { Attestation, Seal } from "../ordering/seal.ts";
import { describeBatch, NONCE_LENGTH, unpackMessages } from "../poset/batch.ts";
import { Field } from "./json_fields.ts";

/** The largest batch and message in base64, and room for handovers. */
export const MAX_RECEIPT_BYTES: number = 32 * MiB;

const VERSION = 1;
const MAX_PATH = 32;
const MAX_HANDOVERS = 4096;

/** Far more objects, lists and values than a receipt has, and few enough to parse cheaply. */
const MAX_VALUES = 1_000_000;

/** A receipt that has the right form. Nothing in it has been checked. */
export interface Receipt {
  readonly entry: LogEntry;
  readonly proof: Proof;
}

/** The receipt for entry `index`, which must lie in the proof's batch. */
export function formatReceipt(proof: Proof, index: number, network: Network): string {
  const { placement, header, handovers } = proof;
  const offset = index - placement.index;
  const committee = handovers.at(-1)?.header.next ?? network.founders;
  const receipt = {
    version: VERSION,
    index,
    creator: placement.creator,
    epoch: header.epoch,
    level: header.level,
    exclusive: placement.batch.exclusive,
    data: unpackMessages(proof.body, offset, offset + 1)[0]!.toBase64(),
    proof: {
      batch: { index: placement.index, nonce: placement.batch.nonce, body: proof.body.toBase64() },
      place: proof.place,
      path: proof.path,
      block: headerJson(header),
      signatures: signaturesJson(proof.attestations.slice(0, committee.faulty + 1)),
      handovers: handovers.map((seal) => ({
        block: headerJson(seal.header),
        signatures: signaturesJson(seal.attestations),
      })),
    },
  };
  return JSON.stringify(receipt, null, 2) + "\n";
}

function headerJson(header: BlockHeader): unknown {
  const { network, number, epoch, level, previous, logLength, batches, bytes, root } = header;
  const next = header.next?.keys ?? null;
  return { network, number, epoch, level, previous, logLength, batches, bytes, root, next };
}

function signaturesJson(attestations: readonly Attestation[]): unknown {
  return attestations.map(({ signer, signature }) => ({ signer, signature: toHex(signature) }));
}

/** Throws an `AlephError` that names the first field that is wrong. */
export function parseReceipt(text: string): Receipt {
  const top = new Field(parseJson(text), "receipt")
    .object("version", "index", "creator", "epoch", "level", "exclusive", "data", "proof");
  const entry: LogEntry = {
    index: top.index.integer(48),
    creator: top.creator.hex(KEY_LENGTH),
    epoch: top.epoch.integer(32),
    level: top.level.integer(32),
    exclusive: top.exclusive.boolean(),
    data: top.data.base64(),
  };
  const proof = top.proof.object("batch", "place", "path", "block", "signatures", "handovers");
  const batch = proof.batch.object("index", "nonce", "body");
  const body = batch.body.base64();
  return {
    entry,
    proof: {
      placement: {
        index: batch.index.integer(48),
        creator: entry.creator,
        batch: describeBatch(body, batch.nonce.hex(NONCE_LENGTH), entry.exclusive),
      },
      body,
      place: proof.place.integer(32),
      path: proof.path.list(MAX_PATH).map((hash) => hash.hex(HASH_LENGTH)),
      header: parseHeader(proof.block),
      attestations: parseSignatures(proof.signatures),
      handovers: proof.handovers.list(MAX_HANDOVERS).map(parseSeal),
    },
  };
}

function parseJson(text: string): unknown {
  const fail = (reason: string): never => {
    throw new AlephError("invalid", `${reason}; fetch one from a member's /v1/receipts/INDEX`);
  };
  if (text.length > MAX_RECEIPT_BYTES) fail("this is larger than any receipt");
  const marks = /[,:[]/g;
  let [values, names] = [0, 0];
  for (let mark; (mark = marks.exec(text)) !== null; names += Number(mark[0] === ":")) {
    if (++values > MAX_VALUES) fail("this has more values than any receipt");
  }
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
  if (value.version !== VERSION) {
    throw new AlephError(
      "invalid",
      `the receipt has version ${value.version} and this program reads ${VERSION}; upgrade it`,
    );
  }
  // A repeated field would show people one value and prove another. The root has no colon.
  if (names !== -1) fail("the receipt repeats a field, or has a colon in a value");
  return value;
}

function parseHeader(field: Field): BlockHeader {
  const header = field.object(
    "network",
    "number",
    "epoch",
    "level",
    "previous",
    "logLength",
    "batches",
    "bytes",
    "root",
    "next",
  );
  const next = header.next.orNull();
  return {
    network: header.network.hex(HASH_LENGTH),
    number: header.number.integer(48),
    epoch: header.epoch.integer(32),
    level: header.level.integer(32),
    previous: header.previous.hex(HASH_LENGTH),
    logLength: header.logLength.integer(48),
    batches: header.batches.integer(32),
    bytes: header.bytes.integer(48),
    root: header.root.hex(HASH_LENGTH),
    next: next && parseCommittee(next),
  };
}

function parseCommittee(field: Field): Committee {
  const keys = field.list(MAX_MEMBERS).map((key) => key.hex(KEY_LENGTH));
  if (keys.length === 0 || keys.some((key, i) => i > 0 && key <= keys[i - 1]!)) {
    field.fail("must list at least one key, in ascending order");
  }
  return new Committee(keys);
}

function parseSignatures(field: Field): Attestation[] {
  return field.list(MAX_MEMBERS).map((item) => {
    const { signer, signature } = item.object("signer", "signature");
    return { signer: signer.hex(KEY_LENGTH), signature: fromHex(signature.hex(SIGNATURE_LENGTH)) };
  });
}

function parseSeal(field: Field): Seal {
  const { block, signatures } = field.object("block", "signatures");
  const header = parseHeader(block);
  const next = header.next ?? block.fail("must name the next committee");
  return { header: { ...header, next }, attestations: parseSignatures(signatures) };
}
