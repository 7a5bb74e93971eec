/** Digits that operators read to each other, to be sure that they hold the same peers file. */
import type { Hex } from "../base/bytes.ts";
import { writeCommittee } from "../crypto/committee.ts";
import { hashOf, tagged } from "../crypto/hash.ts";
import { committeeOf, type Roster } from "./peers_file.ts";

/** 128 bits. With far fewer, the file's sender could make two files that share a fingerprint. */
const DIGITS = 32;

function grouped(hash: Hex): string {
  return hash.slice(0, DIGITS).match(/.{4}/g)!.join("-");
}

export interface Fingerprints {
  /** The start of the network's id, which never changes. */
  readonly fingerprint: string;
  /** Covers the members' keys too. It is null while these are the founders. */
  readonly membersFingerprint: string | null;
}

export function fingerprintsOf({ network, peers }: Roster): Fingerprints {
  const committee = committeeOf(peers);
  const members = tagged("members").hex(network.id);
  writeCommittee(members, committee);
  return {
    fingerprint: grouped(network.id),
    membersFingerprint: committee.hasKeysOf(network.founders) ? null : grouped(hashOf(members)),
  };
}

export function describeFingerprints(roster: Roster): string {
  const { fingerprint, membersFingerprint } = fingerprintsOf(roster);
  const members = membersFingerprint === null ? "" : `, with these members ${membersFingerprint}`;
  return `fingerprint ${fingerprint}${members}`;
}
