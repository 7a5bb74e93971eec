/** Ed25519 by the runtime if it can, which is about fifteen times as fast as JavaScript. */
import type { Buffer } from "node:buffer";
import { ed25519 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE } from "@noble/curves/utils.js";
import { nativeCrypto } from "../base/builtins.ts";
import { fromHex, type Hex, toHex } from "../base/bytes.ts";
import { KEY_LENGTH } from "./committee.ts";
import { type KeyCheck, portableCheckOf, portableSignerOf } from "./portable_ed25519.ts";
import { SIGNATURE_LENGTH, type Signer } from "./suite.ts";

export const SECRET_KEY_LENGTH = 32;

/** The DER that wraps a raw Ed25519 key (RFC 8410). */
const PKCS8_PREFIX = "302e020100300506032b657004220420";
const SPKI_PREFIX = "302a300506032b6570032100";

const NEUTRAL_POINT: Hex = "01".padEnd(2 * KEY_LENGTH, "0");

const MAX_CACHED_KEYS = 1024;
const publicKeys = new Map<Hex, KeyCheck | undefined>();

export function signerOf(secretKey: Uint8Array): Signer {
  const native = nativeCrypto;
  if (native === undefined) return portableSignerOf(secretKey);
  const key = native.createPrivateKey({
    key: fromHex(PKCS8_PREFIX + toHex(secretKey)) as Buffer,
    format: "der",
    type: "pkcs8",
  });
  const spki = native.createPublicKey(key).export({ format: "der", type: "spki" });
  return {
    publicKey: toHex(spki.subarray(-KEY_LENGTH)),
    sign: (message: Uint8Array): Uint8Array => new Uint8Array(native.sign(null, message, key)),
  };
}

/** Whether the digits are the canonical encoding of a point of prime order, as every real key is. */
export function isPublicKey(publicKey: Hex): boolean {
  if (!/^[0-9a-f]{64}$/.test(publicKey)) return false;
  try {
    const point = ed25519.Point.fromHex(publicKey);
    return !point.isSmallOrder() && point.isTorsionFree();
  } catch {
    return false;
  }
}

function checkOf(publicKey: Hex): KeyCheck {
  const native = nativeCrypto;
  if (native === undefined) return portableCheckOf(publicKey);
  const der = fromHex(SPKI_PREFIX + publicKey) as Buffer;
  const key = native.createPublicKey({ key: der, format: "der", type: "spki" });
  // Members accept the neutral point as R. Some runtimes, such as Node 26, do not.
  return (message, signature) =>
    native.verify(null, message, key, signature) ||
    (toHex(signature).startsWith(NEUTRAL_POINT) && portableCheckOf(publicKey)(message, signature));
}

function importKey(publicKey: Hex): KeyCheck | undefined {
  if (publicKeys.has(publicKey)) return publicKeys.get(publicKey);
  if (publicKeys.size >= MAX_CACHED_KEYS) publicKeys.clear();
  const key = isPublicKey(publicKey) ? checkOf(publicKey) : undefined;
  publicKeys.set(publicKey, key);
  return key;
}

function hasReducedScalar(signature: Uint8Array): boolean {
  // A scalar under 2^252 is under the group's order.
  return signature[63]! < 0x10 || bytesToNumberLE(signature.subarray(32)) < ed25519.Point.Fn.ORDER;
}

/**
 * Ed25519 libraries differ on keys outside the prime-order group and on unreduced scalars. Both are
 * refused here, so that members on different runtimes accept the same signatures.
 */
export function verify(publicKey: Hex, message: Uint8Array, signature: Uint8Array): boolean {
  if (signature.length !== SIGNATURE_LENGTH || !hasReducedScalar(signature)) return false;
  return importKey(publicKey)?.(message, signature) ?? false;
}
