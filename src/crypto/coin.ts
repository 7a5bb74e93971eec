/**
 * The threshold coin of Cachin, Kursawe and Shoup over ristretto255. With the dealer's secret s, the
 * coin of a level is one bit of the hash of s·H(level). A share is x·H(level) for a key share x, with a
 * proof that it has the same discrete logarithm as the member's verification key.
 */
import { ristretto255_hasher } from "@noble/curves/ed25519.js";
import { concat, fromHex, type Hex } from "../base/bytes.ts";
import {
  abscissaOf,
  attempt,
  commitmentsOf,
  deal,
  decryptKeyShare,
  element,
  hashToScalar,
  Point,
  Scalar,
  taggedFor,
  verificationKey,
} from "./dealing.ts";
import { hashOf } from "./hash.ts";
import { signerOf, verify } from "./keys.ts";
import type { Bit, Coin, CoinContext, Suite } from "./suite.ts";

export function bitOf(hash: Hex): Bit {
  return fromHex(hash)[0]! % 2 as Bit;
}

/** The weight of one member's share in the polynomial's value at 0. */
function lagrange(member: number, members: readonly number[]): bigint {
  let numerator = 1n;
  let denominator = 1n;
  for (const other of members) {
    if (other === member) continue;
    numerator = Scalar.mul(numerator, abscissaOf(other));
    denominator = Scalar.mul(denominator, Scalar.sub(abscissaOf(other), abscissaOf(member)));
  }
  return Scalar.div(numerator, denominator);
}

class ThresholdCoin implements Coin {
  readonly #context: CoinContext;
  readonly #dealing: Uint8Array;
  readonly #holder: { member: number | undefined; secretKey: Uint8Array };
  #commitments: Point[] | undefined;
  #keyShare: bigint | undefined;

  constructor(context: CoinContext, dealing: Uint8Array, publicKey: Hex, secretKey: Uint8Array) {
    this.#context = context;
    this.#dealing = dealing;
    this.#holder = { member: context.committee.indexOf(publicKey), secretKey };
  }

  share(level: number): Uint8Array | undefined {
    const { member, secretKey } = this.#holder;
    if (member === undefined) return undefined;
    return attempt(() => {
      const x = this.#keyShare ??= decryptKeyShare(this.#context, this.#dealing, member, secretKey);
      const key = this.#verificationKey(member);
      if (!Point.BASE.multiply(x).equals(key)) return undefined;
      const base = this.#base(level);
      const value = base.multiply(x);
      // The nonce depends on the whole statement, so it never serves two challenges.
      const nonce = hashToScalar(
        taggedFor("coin-nonce", this.#context).u32(level).bytes(Scalar.toBytes(x)).bytes(secretKey),
      );
      const points = [key, value, Point.BASE.multiply(nonce), base.multiply(nonce)];
      const challenge = this.#challenge(level, points);
      const response = Scalar.add(nonce, Scalar.mul(challenge, x));
      return concat([value.toBytes(), Scalar.toBytes(challenge), Scalar.toBytes(response)]);
    });
  }

  verify(level: number, member: number, share: Uint8Array): boolean {
    return attempt(() => {
      const key = this.#verificationKey(member);
      const value = Point.fromBytes(element(share, 0));
      const challenge = Scalar.fromBytes(element(share, 1));
      const response = Scalar.fromBytes(element(share, 2));
      const commitment = (base: Point, image: Point): Point =>
        base.multiplyUnsafe(response).subtract(image.multiplyUnsafe(challenge));
      const points = [
        key,
        value,
        commitment(Point.BASE, key),
        commitment(this.#base(level), value),
      ];
      return challenge === this.#challenge(level, points);
    }) ?? false;
  }

  combine(level: number, shares: ReadonlyMap<number, Uint8Array>): Bit | undefined {
    const threshold = this.#context.committee.faulty + 1;
    if (shares.size < threshold) return undefined;
    const members = [...shares.keys()].slice(0, threshold);
    let sum = Point.ZERO;
    for (const member of members) {
      const value = Point.fromBytes(element(shares.get(member)!, 0));
      sum = sum.add(value.multiplyUnsafe(lagrange(member, members)));
    }
    return bitOf(hashOf(taggedFor("coin-value", this.#context).u32(level).bytes(sum.toBytes())));
  }

  #verificationKey(member: number): Point {
    this.#commitments ??= commitmentsOf(this.#context, this.#dealing);
    return verificationKey(this.#commitments, member);
  }

  #base(level: number): Point {
    const nonce = taggedFor("coin-base", this.#context).u32(level).finish();
    return ristretto255_hasher.hashToCurve(nonce) as Point;
  }

  #challenge(level: number, points: readonly Point[]): bigint {
    const transcript = taggedFor("coin-proof", this.#context).u32(level);
    for (const point of points) transcript.bytes(point.toBytes());
    return hashToScalar(transcript);
  }
}

/** The real cryptography for one Ed25519 secret key. */
export function suiteOf(secretKey: Uint8Array): Suite {
  const signer = signerOf(secretKey);
  return {
    ...signer,
    verify,
    deal,
    coin: (context: CoinContext, dealing: Uint8Array): Coin =>
      new ThresholdCoin(context, dealing, signer.publicKey, secretKey),
  };
}
