/** The payload of frames. Their version is the one that the handshake agreed on. */
import { decode, type Reader, Writer } from "../base/codec.ts";
import { MAX_MEMBERS } from "../crypto/committee.ts";
import { HASH_LENGTH } from "../crypto/hash.ts";
import { SIGNATURE_LENGTH } from "../crypto/suite.ts";
import type { Submission } from "../engine/creation/outbox.ts";
import {
  MAX_WANTED_PER_REQUEST,
  type Message,
  PADDING_PIECE_BYTES,
  PAGE_BYTES,
  PAGE_RECORDS,
  PAGE_SEALS,
  PAGE_UNITS,
  type Parcel,
  type UnitNotice,
  WIRE_VERSION,
} from "../engine/messages.ts";
import {
  readBlockHeader,
  readPlacement,
  writeBlockHeader,
  writePlacement,
} from "../ordering/block.ts";
import { readAttestation, readSeal, writeAttestation, writeSeal } from "../ordering/seal.ts";
import { MAX_BATCH_BYTES, readBatch, writeBatch } from "../poset/batch.ts";
import { MAX_HEADER_BYTES, MAX_UNIT_BATCHES } from "../poset/header.ts";

/** One field's encoding, in both directions. */
interface Field<T> {
  write(writer: Writer, value: T): unknown;
  read(reader: Reader): T;
  /** For a field of a message that earlier wire versions lack: its first version, and its value before. */
  readonly added?: { readonly version: number; readonly absent: T };
}

type Fields<T> = { readonly [K in keyof T]-?: Field<T[K]> };

function list<T>(limit: number, item: Field<T>): Field<readonly T[]> {
  return {
    write: (writer, items) => writer.list(items, (value) => item.write(writer, value)),
    read: (reader) => reader.list(limit, () => item.read(reader)),
  };
}

function optional<T>(item: Field<T>): Field<T | undefined> {
  return {
    write: (writer, maybe) => writer.optional(maybe, (value) => item.write(writer, value)),
    read: (reader) => reader.optional(() => item.read(reader)),
  };
}

/** The fields one after another, in the order given. */
function record<T>(fields: Fields<T>): Field<T> {
  const keys = Object.keys(fields) as (keyof T)[];
  return {
    write(writer, value): void {
      for (const key of keys) fields[key].write(writer, value[key]);
    },
    read(reader): T {
      const value = {} as T;
      for (const key of keys) value[key] = fields[key].read(reader);
      return value;
    },
  };
}

function since<T>(version: number, field: Field<T>, absent: T): Field<T> {
  return { ...field, added: { version, absent } };
}

/** The fields of a message as one wire version has them. */
function inVersion(fields: Record<string, Field<unknown>>, wire: number): Field<object> {
  return record<Record<string, unknown>>(Object.fromEntries(
    Object.entries(fields).map(([name, field]) => {
      const { added } = field;
      const absent: Field<unknown> = { write: () => {}, read: () => added?.absent };
      return [name, added && wire < added.version ? absent : field];
    }),
  ));
}

function blob(limit: number): Field<Uint8Array> {
  return { write: (writer, bytes) => writer.blob(bytes), read: (reader) => reader.blob(limit) };
}

const flag: Field<boolean> = { write: (w, value) => w.flag(value), read: (r) => r.flag() };
const u8: Field<number> = { write: (w, value) => w.u8(value), read: (r) => r.u8() };
const u32: Field<number> = { write: (w, value) => w.u32(value), read: (r) => r.u32() };
const u48: Field<number> = { write: (w, value) => w.u48(value), read: (r) => r.u48() };
const hash: Field<string> = { write: (w, value) => w.hex(value), read: (r) => r.hex(HASH_LENGTH) };
const signature: Field<Uint8Array> = {
  write: (writer, value) => writer.bytes(value),
  read: (reader) => reader.bytes(SIGNATURE_LENGTH),
};
const header = blob(MAX_HEADER_BYTES);
const headerPair: Field<readonly [Uint8Array, Uint8Array]> = {
  write: (writer, [a, b]) => writer.blob(a).blob(b),
  read: (reader) => [header.read(reader), header.read(reader)],
};
const body = blob(MAX_BATCH_BYTES);
const seal = { write: writeSeal, read: readSeal };
const heights = list(MAX_MEMBERS, u32);
const parcels = list(PAGE_UNITS, record<Parcel>({ header, bodies: list(MAX_UNIT_BATCHES, body) }));
const limit = since(2, optional(u32), undefined);
const notice = record<UnitNotice>({ creator: u8, height: u32, size: u32 });
const range = { id: u32, from: u48, to: u48 };

type Type = Message["type"];
type Content<T extends Type> = Omit<Message & { type: T }, "type">;

/** A frame is one byte, the message's place in this table, and then its fields. Only append here. */
const FORMATS: { readonly [T in Type]: Fields<Content<T>> } = {
  status: {
    epoch: u32,
    firstEpoch: u32,
    heights,
    yours: optional(header),
    final: optional(record({ block: hash, signature })),
    seal: optional(seal),
    paused: since(2, flag, false),
    stalled: since(2, flag, false),
    rules: since(2, u8, 1),
    clock: since(2, optional(u48), undefined),
  },
  push: { epoch: u32, parcels },
  getUnits: { epoch: u32, heights, limit, relayBytes: limit },
  units: { epoch: u32, parcels, more: flag, heights, next: since(2, optional(notice), undefined) },
  getAncestors: { epoch: u32, wanted: list(MAX_WANTED_PER_REQUEST, hash), heights, limit },
  ancestors: { epoch: u32, parcels },
  evidence: { epoch: u32, headers: headerPair },
  getSeals: { id: u32, epoch: u32 },
  seals: { id: u32, seals: list(PAGE_SEALS + 1, seal) },
  getHeaders: range,
  headers: {
    id: u32,
    headers: list(PAGE_RECORDS, { write: writeBlockHeader, read: readBlockHeader }),
  },
  getPlacements: range,
  placements: {
    id: u32,
    placements: list(PAGE_RECORDS, { write: writePlacement, read: readPlacement }),
  },
  getBodies: range,
  bodies: { id: u32, bodies: list(PAGE_RECORDS, body) },
  getAttestation: { block: u48, hops: since(2, u8, 0) },
  attestation: {
    block: u48,
    attestation: optional({ write: writeAttestation, read: readAttestation }),
    time: since(2, optional(u48), undefined),
  },
  handoff: {
    epoch: u32,
    submissions: list(
      MAX_UNIT_BATCHES,
      record<Submission>({ batch: { write: writeBatch, read: readBatch }, body }),
    ),
  },
  getPadding: { id: u32, bytes: u32 },
  padding: { id: u32, padding: list(PAGE_BYTES / PADDING_PIECE_BYTES, blob(PADDING_PIECE_BYTES)) },
  hurry: { epoch: u32, height: u32 },
  getVoucher: { nonce: hash, hops: u8 },
  voucher: { nonce: hash, logLength: u48, signer: hash, signature },
};

const TYPES = Object.keys(FORMATS) as Type[];
/** By wire version from 1, and type. */
const CODECS = Array.from(
  { length: WIRE_VERSION },
  (_, i) => TYPES.map((type) => inVersion(FORMATS[type], i + 1)),
);

/** Large bodies are among the pieces as they are, uncopied. */
export function encodeMessage(message: Message, wire: number = WIRE_VERSION): Uint8Array[] {
  const tag = TYPES.indexOf(message.type);
  const writer = new Writer().u8(tag);
  CODECS[wire - 1]![tag]!.write(writer, message);
  return writer.parts();
}

/** Byte strings in the result are views of the frame. */
export function decodeMessage(frame: Uint8Array, wire: number = WIRE_VERSION): Message {
  return decode(frame, "message", (reader) => {
    const tag = reader.u8();
    const codec = CODECS[wire - 1]![tag] ?? reader.fail(`its type ${tag} is unknown`);
    return Object.assign(codec.read(reader), { type: TYPES[tag] }) as Message;
  });
}
