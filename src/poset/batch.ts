/**
 * A batch is the messages of one submission. Its body is each message after a 32-bit length, which is
 * the same on HTTP, between members and on disk, so that nothing is done per message.
 */
import { type Hex, KiB, MiB, totalLength, utf8 } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";
import { AlephError } from "../base/errors.ts";
import { HASH_LENGTH, hashOf, sha256, tagged } from "../crypto/hash.ts";
import { readTopic, writeTopic } from "./topic.ts";

export const MAX_MESSAGE_BYTES: number = MiB;
export const MAX_BATCH_BYTES: number = 16 * MiB;
export const MAX_BATCH_MESSAGES = 524_288;
export const NONCE_LENGTH = 16;

/** What a batch counts for beside its bytes, so that byte limits bound the number of batches too. */
const BATCH_OVERHEAD = 8 * KiB;

/** What units and blocks say about a batch. */
export interface Batch {
  /** Derived from the idempotency key, or random without one. */
  readonly nonce: Hex;
  readonly exclusive: boolean;
  /** The number of messages. */
  readonly count: number;
  /** The length of the body. */
  readonly size: number;
  /** The SHA-256 of the body. */
  readonly digest: Hex;
  readonly topic?: string;
}

export function weightOf(batches: readonly Batch[]): number {
  return batches.reduce((sum, batch) => sum + batch.size + BATCH_OVERHEAD, 0);
}

export function nonceOfKey(idempotencyKey: string): Hex {
  return hashOf(tagged("idempotency").bytes(utf8(idempotencyKey))).slice(0, 2 * NONCE_LENGTH);
}

/**
 * The identity by which a repeated batch is left out of the log. It covers the body, so that a faulty
 * member cannot use up a key, and an exclusive batch's creator, so that it cannot void the mark.
 */
export function batchId(batch: Batch, creator: Hex): Hex {
  const writer = tagged("batch").hex(batch.nonce).hex(batch.digest)
    .flags(batch.exclusive, batch.topic !== undefined);
  if (batch.topic !== undefined) writeTopic(writer, batch.topic);
  return hashOf(batch.exclusive ? writer.hex(creator) : writer);
}

export function packMessages(
  messages: readonly Uint8Array[],
  allocate = (length: number): Uint8Array => new Uint8Array(length),
): Uint8Array {
  const body = allocate(4 * messages.length + totalLength(messages));
  let offset = 0;
  for (const message of messages) {
    for (let i = 0; i < 4; i++) body[offset + i] = message.length >>> 24 - 8 * i;
    body.set(message, offset + 4);
    offset += 4 + message.length;
  }
  return body;
}

/** Views of the messages from place `from` up to `to`, in a body that `countMessages` accepts. */
export function unpackMessages(body: Uint8Array, from = 0, to = Infinity): Uint8Array[] {
  const messages: Uint8Array[] = [];
  for (let offset = 0, place = 0; offset < body.length && place < to; place++) {
    const end = offset + 4 + lengthAt(body, offset);
    if (place >= from) messages.push(body.subarray(offset + 4, end));
    offset = end;
  }
  return messages;
}

/** Checks an untrusted body against the format and its limits. */
export function countMessages(body: Uint8Array): number {
  if (body.length > MAX_BATCH_BYTES) {
    throw new AlephError("too_large", `a batch of ${body.length} bytes exceeds 16 MiB; split it`);
  }
  let count = 0;
  for (let offset = 0; offset < body.length; count++) {
    const length = offset + 4 <= body.length ? lengthAt(body, offset) : Infinity;
    offset += 4 + length;
    if (offset > body.length) {
      throw new AlephError(
        "invalid",
        `message ${count} runs past the batch's end; put a 32-bit big-endian length before each`,
      );
    }
    if (length > MAX_MESSAGE_BYTES) {
      throw new AlephError("too_large", `message ${count} has ${length} bytes; the limit is 1 MiB`);
    }
  }
  if (count === 0) throw new AlephError("invalid", "a batch needs at least one message");
  if (count > MAX_BATCH_MESSAGES) {
    throw new AlephError(
      "too_large",
      `a batch of ${count} messages exceeds ${MAX_BATCH_MESSAGES}; split it`,
    );
  }
  return count;
}

/** Checks and hashes an untrusted body. */
export function describeBatch(
  body: Uint8Array,
  nonce: Hex,
  exclusive: boolean,
  topic?: string,
): Batch {
  const batch = {
    nonce,
    exclusive,
    count: countMessages(body),
    size: body.length,
    digest: sha256(body),
  };
  return topic === undefined ? batch : { ...batch, topic };
}

/** Throws unless `body` is the well-formed body that `batch` describes. */
export function checkBody(batch: Batch, body: Uint8Array): void {
  const matches = body.length === batch.size && countMessages(body) === batch.count &&
    sha256(body) === batch.digest;
  if (!matches) throw new AlephError("invalid", "messages do not match their batch's digest");
}

export function writeBatch(writer: Writer, batch: Batch): void {
  const { nonce, exclusive, count, size, digest, topic } = batch;
  writer.hex(nonce).flags(exclusive, topic !== undefined).u32(count).u32(size).hex(digest);
  if (topic !== undefined) writeTopic(writer, topic);
}

export function readBatch(reader: Reader): Batch {
  const nonce = reader.hex(NONCE_LENGTH);
  const flags = reader.flags();
  const batch = {
    nonce,
    exclusive: flags[0],
    count: reader.u32(),
    size: reader.u32(),
    digest: reader.hex(HASH_LENGTH),
  };
  return flags[1] ? { ...batch, topic: readTopic(reader) } : batch;
}

function lengthAt(body: Uint8Array, offset: number): number {
  return (body[offset]! << 24 | body[offset + 1]! << 16 | body[offset + 2]! << 8 |
    body[offset + 3]!) >>> 0;
}
