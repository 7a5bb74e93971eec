import { sha256 as portableSha256 } from "@noble/hashes/sha2.js";
import { nativeCrypto } from "../base/builtins.ts";
import { type Hex, toHex, utf8 } from "../base/bytes.ts";
import { Writer } from "../base/codec.ts";

export const HASH_LENGTH = 32;

/** Up to two blocks, a hash object of the runtime costs more than hashing in JavaScript. */
const SHORT_BYTES = 119;

const unused = portableSha256.create();
const hasher = portableSha256.create();
const digest = new Uint8Array(HASH_LENGTH);

/** SHA-256 by the runtime if it can, which is nine times as fast as JavaScript on large inputs. */
export function sha256(bytes: Uint8Array): Hex {
  if (nativeCrypto !== undefined && bytes.length > SHORT_BYTES) {
    return nativeCrypto.createHash("sha256").update(bytes).digest("hex");
  }
  unused._cloneInto(hasher).update(bytes).digestInto(digest);
  return toHex(digest);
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
