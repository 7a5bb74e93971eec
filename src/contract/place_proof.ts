/** Shows a submitter where its batch stands. Unlike a receipt, it leaves the messages out. */
import { decode, Writer } from "../base/codec.ts";
import { HASH_LENGTH } from "../crypto/hash.ts";
import {
  readBlockHeader,
  readPlacement,
  writeBlockHeader,
  writePlacement,
} from "../ordering/block.ts";
import { MAX_PATH, type Proof } from "../ordering/proof.ts";
import { readSignatures, writeSignatures } from "./checked_page.ts";

/** Asks for a `proof` in an acknowledgement, and names its version. */
export const PROOF_HEADER = "aleph-proof";
export const PROOF_VERSION = "1";

export type PlaceProof = Omit<Proof, "body">;

export function encodePlaceProof(proof: PlaceProof): Uint8Array {
  const writer = new Writer();
  writePlacement(writer, proof.placement);
  writer.u32(proof.place).list(proof.path, (hash) => writer.hex(hash));
  writeBlockHeader(writer, proof.header);
  writeSignatures(writer, proof);
  return writer.finish();
}

/** Checks the form alone. */
export function decodePlaceProof(bytes: Uint8Array): PlaceProof {
  return decode(bytes, "proof", (reader) => ({
    placement: readPlacement(reader),
    place: reader.u32(),
    path: reader.list(MAX_PATH, () => reader.hex(HASH_LENGTH)),
    header: readBlockHeader(reader),
    ...readSignatures(reader),
  }));
}
