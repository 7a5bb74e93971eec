/** Checks a receipt against a network's identity alone. */
import { equalBytes } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { committeeOf, type Roster } from "../config/peers_file.ts";
import type { Signatures } from "../contract/checked_page.ts";
import type { Committee } from "../crypto/committee.ts";
import { verify } from "../crypto/keys.ts";
import type { Network } from "../crypto/network.ts";
import { type BlockHeader, placementHash } from "../ordering/block.ts";
import { rootOfPath } from "../ordering/merkle.ts";
import type { Proof } from "../ordering/proof.ts";
import { checkAttestations, checkSeal, type Seal } from "../ordering/seal.ts";
import { unpackMessages } from "../poset/batch.ts";
import { boundsOf, parseReceipt, type Receipt } from "./receipt.ts";

/** A receipt whose every field follows from the signatures of f+1 members of `committee`. */
export interface CheckedReceipt extends Receipt {
  readonly committee: Committee;
}

function fail(reason: string): never {
  throw new AlephError("invalid", reason);
}

/** Throws an `AlephError` of code `invalid` unless the receipt proves its entry. */
export function checkReceipt(text: string, network: Network): CheckedReceipt {
  // The parser derives the batch's digest, count and size from its body.
  const { entry, proof } = parseReceipt(text);
  const { placement, header } = proof;
  if (header.network !== network.id) {
    fail(`the receipt is not of the network "${network.name}" that this peers file describes`);
  }
  const committee = checkSigners(header, proof, network);
  const root = rootOfPath(placementHash(placement), proof.place, header.batches, proof.path);
  if (root !== header.root) {
    fail(
      "the receipt's batch, with its position, creator, mark and topic, is not in the signed block",
    );
  }
  if (entry.epoch !== header.epoch || entry.level !== header.level) {
    fail("the receipt's epoch or level is not that of the signed block");
  }
  const { time, orderedBy } = boundsOf(proof);
  if (entry.time !== time || entry.orderedBy !== orderedBy) {
    fail("the receipt's times are not those of the signed block and its signatures");
  }
  const offset = entry.index - placement.index;
  if (offset < 0 || offset >= placement.batch.count) {
    fail(`entry ${entry.index} is not in the signed batch`);
  }
  if (!equalBytes(entry.data, unpackMessages(proof.body, offset, offset + 1)[0]!)) {
    fail(`the receipt's message is not the one that was signed for entry ${entry.index}`);
  }
  return { entry, proof, committee };
}

/**
 * Whether the signers belong to a committee from before the one in the peers file. Once a committee has
 * grown, faulty members within today's f may be f+1 of an earlier one.
 */
export function predates(
  { handovers }: Pick<Proof, "handovers">,
  { network, peers }: Roster,
): boolean {
  const listed = committeeOf(peers);
  return ![network.founders, ...handovers.map((seal) => seal.header.next)].some((c) =>
    c.hasKeysOf(listed)
  );
}

/** Throws unless f+1 members signed the header. Gives the committee that they belong to. */
export function checkSigners(
  header: BlockHeader,
  { handovers, attestations }: Signatures,
  network: Network,
): Committee {
  const committee = followHandovers(handovers, network);
  checkAttestations(header, attestations, { committee, needed: committee.faulty + 1, verify });
  return committee;
}

function followHandovers(handovers: readonly Seal[], network: Network): Committee {
  let committee = network.founders;
  let epoch = -1;
  for (const seal of handovers) {
    if (seal.header.epoch <= epoch) fail("the receipt's handovers are not in ascending epochs");
    checkSeal(seal, { network: network.id, committee, verify });
    ({ next: committee, epoch } = seal.header);
  }
  return committee;
}
