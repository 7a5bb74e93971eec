/** Checks the index that a member gives for a batch. */
import { fromCanonicalBase64, type Hex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Roster } from "../config/peers_file.ts";
import { decodePlaceProof, type PlaceProof } from "../contract/place_proof.ts";
import { blockHash, placementHash } from "../ordering/block.ts";
import { rootOfPath } from "../ordering/merkle.ts";
import type { Batch } from "../poset/batch.ts";
import { checkSigned } from "./page_check.ts";

const REMEMBERED_BLOCKS = 256;

/** What a member has claimed. */
export interface Claim {
  readonly index: number;
  readonly batch: Batch;
}

export function checkClaim({ index, batch }: Claim, { placement }: PlaceProof): void {
  if (placementHash(placement) === placementHash({ ...placement, index, batch })) return;
  throw new AlephError("invalid", `it acknowledged index ${index}, which holds something else`);
}

export class PlaceChecker {
  readonly #roster: Roster;
  /** The hashes of blocks whose signatures have been checked, oldest first. */
  readonly #signed = new Set<Hex>();

  constructor(roster: Roster) {
    this.#roster = roster;
  }

  /** Throws an `AlephError` of code `invalid` unless the proof, in base64, bears out the claim. */
  check(claim: Claim, encoded: unknown): void {
    const bytes = typeof encoded === "string" ? fromCanonicalBase64(encoded) : undefined;
    if (bytes === undefined) throw new AlephError("invalid", "its proof is not base64");
    const proof = decodePlaceProof(bytes);
    const { placement, place, path, header } = proof;
    checkClaim(claim, proof);
    if (rootOfPath(placementHash(placement), place, header.batches, path) !== header.root) {
      throw new AlephError("invalid", "its proof does not lead to its block");
    }
    const hash = blockHash(header);
    if (this.#signed.has(hash)) return;
    checkSigned(header, proof, this.#roster);
    if (this.#signed.add(hash).size > REMEMBERED_BLOCKS) {
      this.#signed.delete(this.#signed.values().next().value!);
    }
  }
}
