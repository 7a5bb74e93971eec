import type { Hex } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";
import { type Committee, KEY_LENGTH, readCommittee, writeCommittee } from "../crypto/committee.ts";
import { HASH_LENGTH, hashOf, tagged } from "../crypto/hash.ts";
import { type Batch, readBatch, writeBatch } from "../poset/batch.ts";
import { merkleRoot } from "./merkle.ts";
import { topicLeafHash, topicLeaves } from "./topic_tree.ts";

/** A batch at its place in the log. */
export interface Placement {
  /** The log index of its first message. */
  readonly index: number;
  /** The public key of the member whose unit carried it. */
  readonly creator: Hex;
  readonly batch: Batch;
}

/** What members sign about the messages that one level adds to the log. */
export interface BlockHeader {
  readonly network: Hex;
  /** Blocks count from 0 across epochs. */
  readonly number: number;
  readonly epoch: number;
  /** The level of its timing units. */
  readonly level: number;
  /** The hash of the block before, or the network's id. */
  readonly previous: Hex;
  /** The length of the log with this block. */
  readonly logLength: number;
  /** The number of placements, and the total length of their bodies. */
  readonly batches: number;
  readonly bytes: number;
  /** The root of the hash tree over the placements. */
  readonly root: Hex;
  /** The next epoch's committee: only the final block of an epoch has one. */
  readonly next: Committee | undefined;
  /** Under rules 2, in milliseconds since 1970: the block was not ordered before. It never falls. */
  readonly time?: number;
  /** Present with `time`: the number of topics, and the root of the hash tree over their leaves. */
  readonly topics?: { readonly count: number; readonly root: Hex };
}

export interface Block {
  readonly header: BlockHeader;
  readonly placements: readonly Placement[];
}

/** The log index after a placement's last message. */
export function endOf({ index, batch }: Placement): number {
  return index + batch.count;
}

export function blockHash(header: BlockHeader): Hex {
  const writer = tagged("block");
  writeBlockHeader(writer, header);
  return hashOf(writer);
}

export function placementHash(placement: Placement): Hex {
  const writer = tagged("placement");
  writePlacement(writer, placement);
  return hashOf(writer);
}

export function rootOf(placements: readonly Placement[]): Hex {
  return merkleRoot(placements.map(placementHash));
}

/** The fields of a header that commit to its placements. `time` is given under rules 2. */
export function commitmentsOf(
  placements: readonly Placement[],
  time: number | undefined,
): Pick<BlockHeader, "root" | "time" | "topics"> {
  const hashes = placements.map(placementHash);
  const root = merkleRoot(hashes);
  if (time === undefined) return { root };
  const leaves = topicLeaves(placements, hashes).map(topicLeafHash);
  return { root, time, topics: { count: leaves.length, root: merkleRoot(leaves) } };
}

export function writeBlockHeader(writer: Writer, header: BlockHeader): void {
  writer.hex(header.network).u48(header.number).u32(header.epoch).u32(header.level)
    .hex(header.previous).u48(header.logLength).u32(header.batches).u48(header.bytes)
    .hex(header.root).flags(header.next !== undefined, header.time !== undefined);
  if (header.next !== undefined) writeCommittee(writer, header.next);
  if (header.time !== undefined) {
    writer.u48(header.time).u32(header.topics!.count).hex(header.topics!.root);
  }
}

export function readBlockHeader(reader: Reader): BlockHeader {
  const start = {
    network: reader.hex(HASH_LENGTH),
    number: reader.u48(),
    epoch: reader.u32(),
    level: reader.u32(),
    previous: reader.hex(HASH_LENGTH),
    logLength: reader.u48(),
    batches: reader.u32(),
    bytes: reader.u48(),
    root: reader.hex(HASH_LENGTH),
  };
  const [isFinal, hasTime] = reader.flags();
  const next = isFinal ? readCommittee(reader) : undefined;
  if (!hasTime) return { ...start, next };
  const time = reader.u48();
  return { ...start, next, time, topics: { count: reader.u32(), root: reader.hex(HASH_LENGTH) } };
}

export function writePlacement(writer: Writer, placement: Placement): void {
  writeBatch(writer.u48(placement.index).hex(placement.creator), placement.batch);
}

export function readPlacement(reader: Reader): Placement {
  return { index: reader.u48(), creator: reader.hex(KEY_LENGTH), batch: readBatch(reader) };
}
