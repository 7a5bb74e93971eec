import { sha256 as portableSha256 } from "@noble/hashes/sha2.js";
import { nativeCrypto } from "../base/builtins.ts";
import { type Hex, toHex, utf8 } from "../base/bytes.ts";
import { Writer } from "../base/codec.ts";

export const HASH_LENGTH = 32;

/** SHA-256 by the runtime if it can, which is nine times as fast as JavaScript on large inputs. */
export function sha256(bytes: Uint8Array): Hex {
  if (nativeCrypto === undefined) return toHex(portableSha256(bytes));
  return nativeCrypto.createHash("sha256").update(bytes).digest("hex");
}

const tags = new Map<string, Uint8Array>();

/** Starts an input to a hash or signature that no other purpose can produce. */
export function tagged(purpose: string): Writer {
  let tag = tags.get(purpose);
  if (tag === undefined) tags.set(purpose, tag = utf8(`aleph/1/${purpose}\0`));
  return Writer.reused().bytes(tag);
}

/** The SHA-256 of what was written. The writer must not be used again. */
export function hashOf(writer: Writer): Hex {
  return writer.consume(sha256);
}
