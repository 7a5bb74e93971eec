/** An operator's signed instruction to its own node: vote for this committee. */
import { concat, type Hex, utf8 } from "../base/bytes.ts";
import { decode, type Reader, Writer } from "../base/codec.ts";
import { AlephError } from "../base/errors.ts";
import { KEY_LENGTH, MAX_MEMBERS } from "../crypto/committee.ts";
import { HASH_LENGTH, tagged } from "../crypto/hash.ts";
import { verify } from "../crypto/keys.ts";
import { SIGNATURE_LENGTH, type Signer } from "../crypto/suite.ts";
import type { Peer } from "./peers_file.ts";

const MAX_TEXT_BYTES = 4096;

export interface Approval {
  readonly network: Hex;
  /** How often the committee had changed. With `serial`, it keeps an old approval from being replayed. */
  readonly generation: number;
  /** Greater than that of the operator's approval before. */
  readonly serial: number;
  /** With names and URLs, so that the node can reach the new members. An unknown URL is empty. */
  readonly peers: readonly Peer[];
  /** The rules to move to. Without them those in office stay, and the approval has version 1. */
  readonly rules?: number | undefined;
}

function statement(content: Uint8Array): Uint8Array {
  return tagged("approval").bytes(content).finish();
}

export function signApproval(approval: Approval, signer: Signer): Uint8Array {
  const { network, generation, serial, peers, rules } = approval;
  const writer = new Writer().u8(rules === undefined ? 1 : 2);
  writer.hex(network).u32(generation).u48(serial);
  writer.list(peers, ({ publicKey, name, url }) => {
    writer.hex(publicKey).blob(utf8(name)).blob(utf8(url));
  });
  if (rules !== undefined) writer.u8(rules);
  const content = writer.finish();
  return concat([content, signer.sign(statement(content))]);
}

function readApproval(reader: Reader): Approval {
  const text = (): string => new TextDecoder().decode(reader.blob(MAX_TEXT_BYTES));
  const version = reader.u8();
  if (version !== 1 && version !== 2) reader.fail(`its version ${version} is unknown`);
  const approval = {
    network: reader.hex(HASH_LENGTH),
    generation: reader.u32(),
    serial: reader.u48(),
    peers: reader.list(
      MAX_MEMBERS,
      () => ({ publicKey: reader.hex(KEY_LENGTH), name: text(), url: text() }),
    ),
    rules: version === 2 ? reader.u8() : undefined,
  };
  const keys = new Set(approval.peers.map((peer) => peer.publicKey));
  if (keys.size === 0 || keys.size < approval.peers.length) reader.fail("it names no committee");
  return approval;
}

/** Throws unless `operator` signed these bytes. */
export function openApproval(bytes: Uint8Array, operator: Hex): Approval {
  const content = bytes.subarray(0, Math.max(0, bytes.length - SIGNATURE_LENGTH));
  if (!verify(operator, statement(content), bytes.subarray(content.length))) {
    throw new AlephError(
      "forbidden",
      'an approval must be signed with this node\'s own key; use "aleph committee" with its key file',
    );
  }
  return decode(content, "approval", readApproval);
}
