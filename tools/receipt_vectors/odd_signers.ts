/** Signers whose signatures some Ed25519 libraries accept and others refuse. */
import { ed25519 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE, numberToBytesLE } from "@noble/curves/utils.js";
import { sha512 } from "@noble/hashes/sha2.js";
import { concat, fromHex, type Hex } from "../../src/base/bytes.ts";
import type { Signer } from "../../src/crypto/suite.ts";
import { secretOf } from "./networks.ts";

const { BASE, ZERO, Fn } = ed25519.Point;
const { scalar, point } = ed25519.utils.getExtendedPublicKey(secretOf(0));
const OF_ORDER_2 = ed25519.Point.fromHex(`ec${"ff".repeat(30)}7f`);
const NEUTRAL_WITH_LARGE_Y = `ee${"ff".repeat(30)}7f`;
const NEUTRAL_WITH_SIGN = `01${"00".repeat(30)}80`;

function challenge(r: Hex, key: Hex, message: Uint8Array): bigint {
  return Fn.create(bytesToNumberLE(sha512(concat([fromHex(r), fromHex(key), message]))));
}

/** Gives R as `r`, and S as `nonce` + k·`secret` + `excess`. */
function signer(publicKey: Hex, secret: bigint, r: Hex, nonce: bigint, excess = 0n): Signer {
  return {
    publicKey,
    sign(message: Uint8Array): Uint8Array {
      const s = Fn.create(nonce + challenge(r, publicKey, message) * secret) + excess;
      return concat([fromHex(r), numberToBytesLE(s, 32)]);
    },
  };
}

const key = point.toHex();
const mixedKey = point.add(OF_ORDER_2).toHex();

/** These have the key of member 0. */
export const NEUTRAL_R: Signer = signer(key, scalar, ZERO.toHex(), 0n);
export const UNREDUCED_S: Signer = signer(key, scalar, BASE.toHex(), 1n, Fn.ORDER);
export const MIXED_R: Signer = signer(key, scalar, BASE.add(OF_ORDER_2).toHex(), 1n);
export const R_WITH_LARGE_Y: Signer = signer(key, scalar, NEUTRAL_WITH_LARGE_Y, 0n);
export const R_WITH_SIGNED_ZERO: Signer = signer(key, scalar, NEUTRAL_WITH_SIGN, 0n);

export const NEUTRAL_KEY: Signer = signer(ZERO.toHex(), 0n, BASE.toHex(), 1n);
export const KEY_WITH_LARGE_Y: Signer = signer(NEUTRAL_WITH_LARGE_Y, 0n, BASE.toHex(), 1n);
export const KEY_OFF_THE_CURVE: Signer = signer(`02${"00".repeat(31)}`, 0n, BASE.toHex(), 1n);

/** An even challenge cancels the part of order 2, so the equation holds with no cofactor. */
export const MIXED_KEY: Signer = {
  publicKey: mixedKey,
  sign(message: Uint8Array): Uint8Array {
    for (let nonce = 1n;; nonce++) {
      const r = BASE.multiply(nonce).toHex();
      if (challenge(r, mixedKey, message) % 2n === 1n) continue;
      return signer(mixedKey, scalar, r, nonce).sign(message);
    }
  },
};
