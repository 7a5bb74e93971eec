import { createHash } from "node:crypto";
import { type Hex, utf8 } from "../base/bytes.ts";
import { Writer } from "../base/codec.ts";

export const HASH_LENGTH = 32;

/** SHA-256 by the runtime, which is about nine times as fast as JavaScript on large inputs. */
export function sha256(bytes: Uint8Array): Hex {
  return createHash("sha256").update(bytes).digest("hex");
}

const tags = new Map<string, Uint8Array>();

/** Starts an input to a hash or signature that no other purpose can produce. */
export function tagged(purpose: string): Writer {
  let tag = tags.get(purpose);
  if (tag === undefined) tags.set(purpose, tag = utf8(`aleph/1/${purpose}\0`));
  return new Writer().bytes(tag);
}

/** The SHA-256 of what was written. */
export function hashOf(writer: Writer): Hex {
  return sha256(writer.finish());
}
