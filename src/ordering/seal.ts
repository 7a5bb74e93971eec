/** Signatures on blocks: f+1 prove a block, and a quorum on an epoch's final block is its seal. */
import type { Hex } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";
import { AlephError } from "../base/errors.ts";
import { type Committee, KEY_LENGTH, MAX_MEMBERS } from "../crypto/committee.ts";
import { tagged } from "../crypto/hash.ts";
import { SIGNATURE_LENGTH, type Signer, type Verify } from "../crypto/suite.ts";
import { blockHash, type BlockHeader, readBlockHeader, writeBlockHeader } from "./block.ts";

/** The last millisecond of the year 9999, after which RFC 3339 has no times. */
export const LATEST_TIME = 253_402_300_799_999;

/** One member's statement that a block is in its log. */
export interface Attestation {
  readonly signer: Hex;
  /** In a receipt for a block of rules 2: the signer's clock when it stored it. Never in a seal. */
  readonly time?: number;
  readonly signature: Uint8Array;
}

export interface Seal {
  readonly header: BlockHeader & { readonly next: Committee };
  readonly attestations: readonly Attestation[];
}

function statement(block: Hex, time: number | undefined): Uint8Array {
  if (time === undefined) return tagged("attestation").hex(block).finish();
  return tagged("timed attestation").hex(block).u48(time).finish();
}

export function attest(signer: Signer, block: Hex, time?: number): Attestation {
  const signature = signer.sign(statement(block, time));
  return { signer: signer.publicKey, ...time === undefined ? {} : { time }, signature };
}

export function attests(attestation: Attestation, block: Hex, verify: Verify): boolean {
  return verify(attestation.signer, statement(block, attestation.time), attestation.signature);
}

/** Throws unless all attestations are valid, by distinct members, and at least `needed`. */
export function checkAttestations(
  header: BlockHeader,
  attestations: readonly Attestation[],
  trust: { committee: Committee; needed: number; verify: Verify },
): void {
  const fail = (reason: string): never => {
    throw new AlephError("invalid", `block ${header.number} ${reason}`);
  };
  if (attestations.length < trust.needed) {
    fail(`has ${attestations.length} signatures and needs ${trust.needed}`);
  }
  const hash = blockHash(header);
  const seen = new Set<Hex>();
  for (const attestation of attestations) {
    const { signer } = attestation;
    if (seen.has(signer)) fail(`is signed twice by ${signer}`);
    seen.add(signer);
    if (trust.committee.indexOf(signer) === undefined) fail(`is signed by non-member ${signer}`);
    if (!attests(attestation, hash, trust.verify)) fail(`has a false signature of ${signer}`);
  }
}

/** Throws unless a quorum of `committee` sealed this epoch of this network. */
export function checkSeal(
  seal: Seal,
  trust: { network: Hex; committee: Committee; verify: Verify },
): void {
  if (seal.header.network !== trust.network) {
    throw new AlephError("invalid", `the seal of epoch ${seal.header.epoch} is of another network`);
  }
  checkAttestations(seal.header, seal.attestations, { ...trust, needed: trust.committee.quorum });
}

export function writeAttestation(writer: Writer, attestation: Attestation): void {
  writer.hex(attestation.signer).bytes(attestation.signature);
}

export function readAttestation(reader: Reader): Attestation {
  return { signer: reader.hex(KEY_LENGTH), signature: reader.bytes(SIGNATURE_LENGTH).slice() };
}

export function writeSeal(writer: Writer, seal: Seal): void {
  writeBlockHeader(writer, seal.header);
  writer.list(seal.attestations, (attestation) => writeAttestation(writer, attestation));
}

export function readSeal(reader: Reader): Seal {
  const header = readBlockHeader(reader);
  const next = header.next ?? reader.fail("a sealed block names no committee");
  const attestations = reader.list(MAX_MEMBERS, () => readAttestation(reader));
  return { header: { ...header, next }, attestations };
}
