/** The JSON form of a block's header and of its signatures, in each version of a receipt. */
import { fromHex, type Hex, toHex } from "../base/bytes.ts";
import { Committee, encodedKeys, KEY_LENGTH, MAX_MEMBERS } from "../crypto/committee.ts";
import { HASH_LENGTH } from "../crypto/hash.ts";
import { SIGNATURE_LENGTH } from "../crypto/suite.ts";
import type { BlockHeader } from "../ordering/block.ts";
import type { Attestation, Seal } from "../ordering/seal.ts";
import type { Field } from "./json_fields.ts";

export type ReceiptVersion = 1 | 2;

const HEADER_FIELDS = [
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
] as const;

export function headerJson(header: BlockHeader, version: ReceiptVersion): unknown {
  const { network, number, epoch, level, previous, logLength, batches, bytes, root, next } = header;
  const start = { network, number, epoch, level, previous, logLength, batches, bytes, root };
  // Version 1 has no field for rules, so it lists the keys as they are hashed.
  if (version === 1) return { ...start, next: next ? encodedKeys(next) : null };
  return {
    ...start,
    next: next ? { rules: next.rules, keys: next.keys } : null,
    time: header.time ?? null,
    topics: header.topics ? { count: header.topics.count, root: header.topics.root } : null,
  };
}

export function signaturesJson(attestations: readonly Attestation[]): unknown {
  return attestations.map(({ signer, time, signature }) => ({
    signer,
    ...time === undefined ? {} : { time },
    signature: toHex(signature),
  }));
}

export function sealJson({ header, attestations }: Seal, version: ReceiptVersion): unknown {
  return { block: headerJson(header, version), signatures: signaturesJson(attestations) };
}

export function parseHeader(field: Field, version: ReceiptVersion): BlockHeader {
  const header = field.object(
    ...HEADER_FIELDS,
    ...version === 1 ? [] : ["time", "topics"] as const,
  );
  const next = header.next.orNull();
  const start = {
    network: header.network.hex(HASH_LENGTH),
    number: header.number.integer(48),
    epoch: header.epoch.integer(32),
    level: header.level.integer(32),
    previous: header.previous.hex(HASH_LENGTH),
    logLength: header.logLength.integer(48),
    batches: header.batches.integer(32),
    bytes: header.bytes.integer(48),
    root: header.root.hex(HASH_LENGTH),
    next: next && parseCommittee(next, version),
  };
  if (version === 1 || !(header.time.orNull() || header.topics.orNull())) return start;
  const { count, root } = header.topics.object("count", "root");
  return {
    ...start,
    time: header.time.milliseconds(),
    topics: { count: count.integer(32), root: root.hex(HASH_LENGTH) },
  };
}

function parseKeys(field: Field): Hex[] {
  const keys = field.list(MAX_MEMBERS).map((key) => key.hex(KEY_LENGTH));
  if (keys.length === 0 || keys.some((key, i) => i > 0 && key <= keys[i - 1]!)) {
    field.fail("must list at least one key, in ascending order");
  }
  return keys;
}

function parseCommittee(field: Field, version: ReceiptVersion): Committee {
  if (version === 1) return new Committee(parseKeys(field));
  const { rules, keys } = field.object("rules", "keys");
  return new Committee(parseKeys(keys), rules.integer(8) || rules.fail("must be at least 1"));
}

/** `timed` is whether each signature must give its signer's time. Otherwise none may. */
export function parseSignatures(field: Field, timed: boolean): Attestation[] {
  return field.list(MAX_MEMBERS).map((item) => {
    const fields = item.object("signer", "signature", ...timed ? ["time"] as const : []);
    return {
      signer: fields.signer.hex(KEY_LENGTH),
      ...timed ? { time: fields.time.milliseconds() } : {},
      signature: fromHex(fields.signature.hex(SIGNATURE_LENGTH)),
    };
  });
}

export function parseSeal(field: Field, version: ReceiptVersion): Seal {
  const { block, signatures } = field.object("block", "signatures");
  const header = parseHeader(block, version);
  const next = header.next ?? block.fail("must name the next committee");
  return { header: { ...header, next }, attestations: parseSignatures(signatures, false) };
}
