/** Ed25519 in JavaScript, for browsers. Web Crypto is asynchronous, and missing over plain HTTP. */
import { ed25519 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE } from "@noble/curves/utils.js";
import { sha512 } from "@noble/hashes/sha2.js";
import { concat, equalBytes, fromHex, type Hex, toHex } from "../base/bytes.ts";
import type { Signer } from "./suite.ts";

const { BASE, Fn } = ed25519.Point;

/** Checks a signature of 64 bytes, whose scalar is reduced, under one key of prime order. */
export type KeyCheck = (message: Uint8Array, signature: Uint8Array) => boolean;

export function portableSignerOf(secretKey: Uint8Array): Signer {
  const secret = Uint8Array.from(secretKey);
  return {
    publicKey: toHex(ed25519.getPublicKey(secret)),
    sign: (message: Uint8Array): Uint8Array => ed25519.sign(message, secret),
  };
}

/**
 * Compares R with [S]B - [k]A byte by byte, as the runtimes do. The library's own check multiplies
 * by the cofactor, so it would accept signatures that every member refuses.
 */
export function portableCheckOf(publicKey: Hex): KeyCheck {
  const key = ed25519.Point.fromHex(publicKey);
  return (message, signature) => {
    const r = signature.subarray(0, 32);
    const s = bytesToNumberLE(signature.subarray(32));
    const k = Fn.create(bytesToNumberLE(sha512(concat([r, fromHex(publicKey), message]))));
    return equalBytes(BASE.multiplyUnsafe(s).subtract(key.multiplyUnsafe(k)).toBytes(), r);
  };
}
