import type { Hex } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";
import { type Committee, KEY_LENGTH, readCommittee, writeCommittee } from "../crypto/committee.ts";
import { HASH_LENGTH, hashOf, tagged } from "../crypto/hash.ts";
import { type Batch, readBatch, writeBatch } from "../poset/batch.ts";
import { merkleRoot } from "./merkle.ts";

/** A batch at its place in the log. */
export interface Placement {
  /** The log index of its first message. */
  readonly index: number;
  /** The public key of the member whose unit carried it. */
  readonly creator: Hex;
  readonly batch: Batch;
}

/** What members sign about the messages that one timing unit adds to the log. */
export interface BlockHeader {
  readonly network: Hex;
  /** Blocks count from 0 across epochs. */
  readonly number: number;
  readonly epoch: number;
  /** The level of the timing unit. */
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
}

export interface Block {
  readonly header: BlockHeader;
  readonly placements: readonly Placement[];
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

export function writeBlockHeader(writer: Writer, header: BlockHeader): void {
  writer.hex(header.network).u48(header.number).u32(header.epoch).u32(header.level)
    .hex(header.previous).u48(header.logLength).u32(header.batches).u48(header.bytes)
    .hex(header.root).optional(header.next, (next) => writeCommittee(writer, next));
}

export function readBlockHeader(reader: Reader): BlockHeader {
  return {
    network: reader.hex(HASH_LENGTH),
    number: reader.u48(),
    epoch: reader.u32(),
    level: reader.u32(),
    previous: reader.hex(HASH_LENGTH),
    logLength: reader.u48(),
    batches: reader.u32(),
    bytes: reader.u48(),
    root: reader.hex(HASH_LENGTH),
    next: reader.optional(() => readCommittee(reader)),
  };
}

export function writePlacement(writer: Writer, placement: Placement): void {
  writeBatch(writer.u48(placement.index).hex(placement.creator), placement.batch);
}

export function readPlacement(reader: Reader): Placement {
  return { index: reader.u48(), creator: reader.hex(KEY_LENGTH), batch: readBatch(reader) };
}
