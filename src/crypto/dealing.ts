/**
 * A dealing shares a secret among the committee with threshold f+1. It holds Feldman commitments to
 * the polynomial, an ephemeral X25519 key, and each member's key share encrypted to that member.
 */
import { ed25519, ristretto255, ristretto255_hasher, x25519 } from "@noble/curves/ed25519.js";
import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { concat, fromHex } from "../base/bytes.ts";
import type { Writer } from "../base/codec.ts";
import { tagged } from "./hash.ts";
import type { CoinContext } from "./suite.ts";

export const Point: typeof ristretto255.Point = ristretto255.Point;
export type Point = typeof ristretto255.Point.BASE;
export const Scalar: typeof Point.Fn = Point.Fn;

const ELEMENT_LENGTH = 32;

/** Binds an input to one epoch and dealer, so that nothing copied from another dealing works. */
export function taggedFor(purpose: string, context: CoinContext): Writer {
  return tagged(purpose).hex(context.genesis).u16(context.dealer);
}

export function hashToScalar(input: Writer): bigint {
  return ristretto255_hasher.hashToScalar(input.finish());
}

/** Where a member's share lies on the polynomial. The secret lies at 0. */
export function abscissaOf(member: number): bigint {
  return BigInt(member + 1);
}

export function element(bytes: Uint8Array, place: number): Uint8Array {
  return bytes.subarray(place * ELEMENT_LENGTH, (place + 1) * ELEMENT_LENGTH);
}

/** Encrypts or decrypts one key share. The commitments authenticate it. */
function mask(
  share: Uint8Array,
  context: CoinContext,
  member: number,
  exchange: { ephemeral: Uint8Array; secret: Uint8Array },
): Uint8Array {
  const info = taggedFor("coin-key", context).u16(member).bytes(exchange.ephemeral).finish();
  const pad = hkdf(sha256, exchange.secret, undefined, info, ELEMENT_LENGTH);
  return pad.map((byte, i) => byte ^ share[i]!);
}

export function deal(context: CoinContext, seed: Uint8Array): Uint8Array {
  const coefficients = Array.from(
    { length: context.committee.faulty + 1 },
    (_, i) => hashToScalar(taggedFor("coin-coefficient", context).u16(i).bytes(seed)),
  );
  const ephemeralSecret = sha256(taggedFor("coin-ephemeral", context).bytes(seed).finish());
  const ephemeral = x25519.getPublicKey(ephemeralSecret);
  const shares = context.committee.keys.map((key, member) => {
    const x = abscissaOf(member);
    const share = coefficients.reduceRight((sum, c) => Scalar.add(Scalar.mul(sum, x), c), 0n);
    const theirs = attempt(() => ed25519.utils.toMontgomery(fromHex(key)));
    const secret = theirs && attempt(() => x25519.getSharedSecret(ephemeralSecret, theirs));
    // A key that is no curve point can sign nothing, and gets nothing.
    if (secret === undefined) return new Uint8Array(ELEMENT_LENGTH);
    return mask(Scalar.toBytes(share), context, member, { ephemeral, secret });
  });
  const commitments = coefficients.map((c) => Point.BASE.multiply(c).toBytes());
  return concat([...commitments, ephemeral, ...shares]);
}

/** Throws if a commitment is no group element. */
export function commitmentsOf(context: CoinContext, dealing: Uint8Array): Point[] {
  const length = context.committee.faulty + 1;
  return Array.from({ length }, (_, i) => Point.fromBytes(element(dealing, i)));
}

/** The public counterpart of a member's key share. */
export function verificationKey(commitments: readonly Point[], member: number): Point {
  const x = abscissaOf(member);
  return commitments.reduceRight((sum, c) => sum.multiplyUnsafe(x).add(c), Point.ZERO);
}

/** Throws on a malformed dealing. The result still has to match its verification key. */
export function decryptKeyShare(
  context: CoinContext,
  dealing: Uint8Array,
  member: number,
  secretKey: Uint8Array,
): bigint {
  const ephemeralPlace = context.committee.faulty + 1;
  const ephemeral = element(dealing, ephemeralPlace);
  const secret = x25519.getSharedSecret(ed25519.utils.toMontgomerySecret(secretKey), ephemeral);
  const encrypted = element(dealing, ephemeralPlace + 1 + member);
  return Scalar.fromBytes(mask(encrypted, context, member, { ephemeral, secret }));
}

/** @noble throws on bad points and scalars. Here such input is a member's lie: it does not count. */
export function attempt<T>(compute: () => T): T | undefined {
  try {
    return compute();
  } catch {
    return undefined;
  }
}
