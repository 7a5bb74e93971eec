/** A unit without its messages, as it is signed, sent and stored. Validity rule 1 lives here. */
import { concat, fromHex, type Hex, KiB, MiB } from "../base/bytes.ts";
import { decode, encode, Reader, type Writer } from "../base/codec.ts";
import { AlephError } from "../base/errors.ts";
import {
  type Committee,
  encodedKeys,
  MAX_MEMBERS,
  readCommittee,
  writeCommittee,
} from "../crypto/committee.ts";
import { HASH_LENGTH, hashOf, tagged } from "../crypto/hash.ts";
import {
  dealingLength,
  SHARE_LENGTH,
  SIGNATURE_LENGTH,
  type Signer,
  type Verify,
} from "../crypto/suite.ts";
import {
  type Batch,
  MAX_BATCH_BYTES,
  MAX_BATCH_MESSAGES,
  readBatch,
  weightOf,
  writeBatch,
} from "./batch.ts";

export const MAX_HEADER_BYTES: number = 256 * KiB;
export const MAX_UNIT_BATCHES = 1024;
export const MAX_UNIT_BYTES: number = MAX_BATCH_BYTES;

/** An approval can make a header many times as large, so a chain may hold only so many. */
export const APPROVAL_WEIGHT: number = MiB;

/** The creator's share of one dealer's coin, for the unit's level. */
export interface CoinShare {
  readonly dealer: number;
  readonly share: Uint8Array;
}

/** What a creator signs. */
export interface Draft {
  readonly creator: number;
  readonly height: number;
  /** The predecessor first. A dealing unit has none: it sits on the genesis. */
  readonly parents: readonly Hex[];
  readonly batches: readonly Batch[];
  /** By ascending dealer. */
  readonly shares: readonly CoinShare[];
  /** Present exactly at height 0. */
  readonly dealing?: Uint8Array | undefined;
  /** The committee that the creator's operator wants for the next epoch. */
  readonly approval?: Committee | undefined;
  /** The creator's clock, in milliseconds since 1970. Present exactly under rules 2. */
  readonly clock?: number | undefined;
}

/** A header that is well formed, but may not be from its creator. */
export interface UncheckedHeader extends Draft {
  readonly hash: Hex;
  /** The encoding, with the signature. */
  readonly bytes: Uint8Array;
}

/** A header that its creator signed. */
export interface Header extends UncheckedHeader {
  readonly verified: true;
}

/** The epoch that a header belongs to. Its hash covers the genesis, which is not sent. */
export interface EpochIdentity {
  readonly genesis: Hex;
  readonly committee: Committee;
}

const NONE: readonly never[] = [];

/** What a unit adds to the weight of its chain. */
export function unitWeight({ batches, approval }: Draft): number {
  return weightOf(batches) + (approval === undefined ? 0 : APPROVAL_WEIGHT);
}

/** The size of a unit with its messages. */
export function unitBytes({ bytes, batches }: UncheckedHeader): number {
  return batches.reduce((sum, { size }) => sum + size, bytes.length);
}

function writeDraft(writer: Writer, draft: Draft): void {
  writer.u8(draft.creator).u32(draft.height)
    .list(draft.parents, (parent) => writer.hex(parent))
    .list(draft.batches, (batch) => writeBatch(writer, batch))
    .list(draft.shares, ({ dealer, share }) => writer.u8(dealer).bytes(share))
    .optional(draft.approval, (approval) => writeCommittee(writer, approval));
  if (draft.dealing !== undefined) writer.bytes(draft.dealing);
  if (draft.clock !== undefined) writer.u48(draft.clock);
}

function readBatches(reader: Reader, rules: number): readonly Batch[] {
  const batches = reader.list(MAX_UNIT_BATCHES, () => readBatch(reader));
  if (batches.some(({ count }) => count < 1 || count > MAX_BATCH_MESSAGES)) {
    reader.fail("a batch has no messages or too many");
  }
  if (rules < 2 && batches.some(({ topic }) => topic !== undefined)) {
    reader.fail("a batch has a topic under rules 1");
  }
  if (batches.reduce((sum, { size }) => sum + size, 0) > MAX_UNIT_BYTES) {
    reader.fail("its messages exceed 16 MiB");
  }
  return batches.length > 0 ? batches : NONE;
}

function readShares(reader: Reader, members: number): readonly CoinShare[] {
  const shares = reader.list(members, () => ({
    dealer: reader.u8(),
    share: reader.bytes(SHARE_LENGTH),
  }));
  if (
    shares.some(({ dealer }, i) => dealer >= members || dealer <= (shares[i - 1]?.dealer ?? -1))
  ) {
    reader.fail("its shares are not of ascending members");
  }
  return shares.length > 0 ? shares : NONE;
}

function readApproval(reader: Reader, rules: number): Committee {
  const approval = readCommittee(reader);
  if (approval.rules < rules) reader.fail("it approves older rules");
  if (rules < 2 && encodedKeys(approval).length > MAX_MEMBERS) {
    reader.fail("it approves too many keys");
  }
  return approval;
}

function readDraft(reader: Reader, { size: members, rules }: Committee): Draft {
  const creator = reader.u8();
  if (creator >= members) reader.fail(`its creator is ${creator} of ${members} members`);
  const height = reader.u32();
  return {
    creator,
    height,
    parents: reader.list(members, () => reader.hex(HASH_LENGTH)),
    batches: readBatches(reader, rules),
    shares: readShares(reader, members),
    approval: reader.optional(() => readApproval(reader, rules)),
    dealing: height === 0 ? reader.bytes(dealingLength(members)) : undefined,
    clock: rules < 2 ? undefined : reader.u48(),
  };
}

function unitHash(genesis: Hex, unsigned: Uint8Array): Hex {
  return hashOf(tagged("unit").hex(genesis).bytes(unsigned));
}

/** Other signed statements start with a tag and are longer, so none is also a unit's hash. */
function statement(hash: Hex): Uint8Array {
  return fromHex(hash);
}

/** All headers get one shape, which keeps property access fast and each object small. */
function assemble<V extends boolean>(
  draft: Draft,
  hash: Hex,
  bytes: Uint8Array,
  verified: V,
): UncheckedHeader & { readonly verified: V } {
  const { creator, height, parents, batches, shares, dealing, approval, clock } = draft;
  return {
    creator,
    height,
    parents,
    batches,
    shares,
    dealing,
    approval,
    clock,
    hash,
    bytes,
    verified,
  };
}

export function signHeader(draft: Draft, genesis: Hex, signer: Signer): Header {
  const unsigned = encode(draft, writeDraft);
  const hash = unitHash(genesis, unsigned);
  return assemble(draft, hash, concat([unsigned, signer.sign(statement(hash))]), true);
}

/** Copies the input, so that a header never keeps a large frame alive. */
export function decodeHeader(input: Uint8Array, epoch: EpochIdentity): UncheckedHeader {
  const bytes = new Uint8Array(input);
  const unsigned = bytes.subarray(0, Math.max(0, bytes.length - SIGNATURE_LENGTH));
  const draft = decode(unsigned, "unit", (reader) => readDraft(reader, epoch.committee));
  return assemble(draft, unitHash(epoch.genesis, unsigned), bytes, false);
}

export function verifyHeader(
  header: UncheckedHeader,
  epoch: EpochIdentity,
  verify: Verify,
): Header {
  const key = epoch.committee.keys[header.creator]!;
  if (!verify(key, statement(header.hash), header.bytes.subarray(-SIGNATURE_LENGTH))) {
    throw new AlephError("invalid", `a unit of ${key} has a false signature`);
  }
  return trustHeader(header);
}

/** For a header that this member verified before it stored it. */
export function trustHeader(header: UncheckedHeader): Header {
  return assemble(header, header.hash, header.bytes, true);
}

/** The batches of an encoded header that has been checked. */
export function batchesOf(header: Uint8Array): Batch[] {
  const reader = new Reader(header, "unit");
  // The creator and the height come first, and then the parents.
  reader.bytes(1 + 4);
  reader.bytes(HASH_LENGTH * reader.u16());
  return reader.list(MAX_UNIT_BATCHES, () => readBatch(reader));
}

/** A header that decodes its batches at each use. They take five times their bytes when decoded. */
class CompactHeader implements Header {
  readonly verified = true;
  readonly creator: number;
  readonly height: number;
  readonly parents: readonly Hex[];
  readonly shares: readonly CoinShare[];
  readonly dealing: Uint8Array | undefined;
  readonly approval: Committee | undefined;
  readonly clock: number | undefined;
  readonly hash: Hex;
  readonly bytes: Uint8Array;

  constructor(header: Header) {
    this.creator = header.creator;
    this.height = header.height;
    this.parents = header.parents;
    this.shares = header.shares;
    this.dealing = header.dealing;
    this.approval = header.approval;
    this.clock = header.clock;
    this.hash = header.hash;
    this.bytes = header.bytes;
  }

  get batches(): readonly Batch[] {
    return batchesOf(this.bytes);
  }
}

/** For a header whose batches are seldom needed again. */
export function compactHeader(header: Header): Header {
  return new CompactHeader(header);
}

const NO_BYTES = new Uint8Array(0);

/** A header with nothing but its place in the poset: for trying out parents, and for poset files. */
export function bareHeader(
  creator: number,
  parents: readonly Pick<Header, "hash" | "height">[],
  hash: Hex = "",
): Header {
  const height = (parents[0]?.height ?? -1) + 1;
  const hashes = parents.map((parent) => parent.hash);
  const draft = { creator, height, parents: hashes, batches: NONE, shares: NONE };
  return assemble(draft, hash, NO_BYTES, true);
}
