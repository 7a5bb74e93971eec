/** Signatures on blocks: f+1 prove a block, and a quorum on an epoch's final block is its seal. */
import type { Hex } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";
import { AlephError } from "../base/errors.ts";
import { type Committee, KEY_LENGTH, MAX_MEMBERS } from "../crypto/committee.ts";
import { tagged } from "../crypto/hash.ts";
import { SIGNATURE_LENGTH, type Signer, type Verify } from "../crypto/suite.ts";
import { blockHash, type BlockHeader, readBlockHeader, writeBlockHeader } from "./block.ts";

/** One member's statement that a block is in its log. */
export interface Attestation {
  readonly signer: Hex;
  readonly signature: Uint8Array;
}

export interface Seal {
  readonly header: BlockHeader & { readonly next: Committee };
  readonly attestations: readonly Attestation[];
}

function statement(block: Hex): Uint8Array {
  return tagged("attestation").hex(block).finish();
}

export function attest(signer: Signer, block: Hex): Attestation {
  return { signer: signer.publicKey, signature: signer.sign(statement(block)) };
}

export function attests(attestation: Attestation, block: Hex, verify: Verify): boolean {
  return verify(attestation.signer, statement(block), attestation.signature);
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
