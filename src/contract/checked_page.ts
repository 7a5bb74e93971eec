/**
 * A page that carries its own proof: consecutive block headers, each with the batches that the reader
 * asked for, and signatures on the last header, which cover the others by their hashes.
 */
import { decode, type Reader, Writer } from "../base/codec.ts";
import { MAX_MEMBERS } from "../crypto/committee.ts";
import { HASH_LENGTH } from "../crypto/hash.ts";
import {
  type BlockHeader,
  type Placement,
  readBlockHeader,
  readPlacement,
  writeBlockHeader,
  writePlacement,
} from "../ordering/block.ts";
import type { RangeProof } from "../ordering/merkle_range.ts";
import { MAX_HANDOVERS, type Proof } from "../ordering/proof.ts";
import { readAttestation, readSeal, writeAttestation, writeSeal } from "../ordering/seal.ts";
import type { TopicLeaf } from "../ordering/topic_tree.ts";
import { MAX_PAGE_BATCHES } from "./log_page.ts";

export const CHECKED_VERSION = 3;
export const MAX_PAGE_BLOCKS = 2048;

/** Two siblings in each row of a tree with 2^32 leaves. */
const MAX_RANGE_PATH = 64;

/** Neighbouring leaves of a hash tree. */
export interface Range<T> extends RangeProof {
  readonly items: readonly T[];
}

export interface ProvedBatch extends Placement {
  /** Left out of a batch that only shows where the reader's part of a block starts. */
  readonly body: Uint8Array | undefined;
}

export interface ProvedBlock {
  readonly header: BlockHeader;
  /** For a reader of a topic: that topic's leaf, or the leaves on both sides of its place. */
  readonly topics?: Range<TopicLeaf> | undefined;
  /** Among the placements of the block, or of the reader's topic in it. */
  readonly batches?: Range<ProvedBatch> | undefined;
}

export type Signatures = Pick<Proof, "handovers" | "attestations">;

export interface CheckedPage extends Signatures {
  /** The first is block 0, or shows that nothing before it is wanted. None at the end of the log. */
  readonly blocks: readonly ProvedBlock[];
}

export function encodeCheckedPage(page: CheckedPage): Uint8Array {
  const writer = new Writer().u8(CHECKED_VERSION);
  writer.list(page.blocks, ({ header, topics, batches }) => {
    writeBlockHeader(writer, header);
    writeRange(writer, topics, ({ key, root }) => writer.hex(key).hex(root));
    writeRange(writer, batches, (proved) => {
      writePlacement(writer, proved);
      writer.optional(proved.body, (body) => writer.bytes(body));
    });
  });
  writeSignatures(writer, page);
  return writer.finish();
}

export function writeSignatures(writer: Writer, { handovers, attestations }: Signatures): void {
  writer.list(handovers, (seal) => writeSeal(writer, seal)).list(attestations, (attestation) => {
    writeAttestation(writer, attestation);
    writer.optional(attestation.time, (time) => writer.u48(time));
  });
}

export function readSignatures(reader: Reader): Signatures {
  return {
    handovers: reader.list(MAX_HANDOVERS, () => readSeal(reader)),
    attestations: reader.list(MAX_MEMBERS, () => ({
      ...readAttestation(reader),
      time: reader.optional(() => reader.u48()),
    })),
  };
}

/** Checks the form alone. */
export function decodeCheckedPage(bytes: Uint8Array): CheckedPage {
  return decode(bytes, "checked page", (reader) => {
    const version = reader.u8();
    if (version !== CHECKED_VERSION) reader.fail(`its version is ${version}, not 3`);
    // One more than a page's batches, for the one without a body.
    let room = MAX_PAGE_BATCHES + 1;
    const readLeaf = (): TopicLeaf => ({
      key: reader.hex(HASH_LENGTH),
      root: reader.hex(HASH_LENGTH),
    });
    const readBatch = (): ProvedBatch => {
      const { index, creator, batch } = readPlacement(reader);
      room--;
      return { index, creator, batch, body: reader.optional(() => reader.bytes(batch.size)) };
    };
    return {
      blocks: reader.list(MAX_PAGE_BLOCKS, () => ({
        header: readBlockHeader(reader),
        topics: readRange(reader, 2, readLeaf),
        batches: readRange(reader, room, readBatch),
      })),
      ...readSignatures(reader),
    };
  });
}

function writeRange<T>(
  writer: Writer,
  range: Range<T> | undefined,
  write: (item: T) => void,
): void {
  writer.optional(range, ({ before, after, path, items }) => {
    writer.u32(before).u32(after).list(path, (hash) => writer.hex(hash)).list(items, write);
  });
}

function readRange<T>(reader: Reader, limit: number, read: () => T): Range<T> | undefined {
  return reader.optional(() => ({
    before: reader.u32(),
    after: reader.u32(),
    path: reader.list(MAX_RANGE_PATH, () => reader.hex(HASH_LENGTH)),
    items: reader.list(limit, read),
  }));
}
