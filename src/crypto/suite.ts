/** The cryptography that a member needs, as interfaces, so that a simulation can make it cheap. */
import type { Hex } from "../base/bytes.ts";
import { type Committee, faultyOf } from "./committee.ts";

export const SIGNATURE_LENGTH = 64;
/** A group element, and the challenge and response of its proof. */
export const SHARE_LENGTH = 96;

/** f+1 commitments, an ephemeral key, and one encrypted key share a member. */
export function dealingLength(members: number): number {
  return 32 * (faultyOf(members) + 1 + 1 + members);
}

export type Bit = 0 | 1;

/** Checks a signature. It never throws, whatever the key or signature. */
export type Verify = (publicKey: Hex, message: Uint8Array, signature: Uint8Array) => boolean;

/** The holder of one secret key. */
export interface Signer {
  readonly publicKey: Hex;
  sign(message: Uint8Array): Uint8Array;
}

/** Which coin is meant: the one that a member deals in an epoch. */
export interface CoinContext {
  readonly genesis: Hex;
  readonly committee: Committee;
  readonly dealer: number;
}

/** A dealt coin as one member sees it. No method throws on a bad dealing or share. */
export interface Coin {
  /** This member's share for a level, or nothing if the dealer gave it no valid key. */
  share(level: number): Uint8Array | undefined;
  verify(level: number, member: number, share: Uint8Array): boolean;
  /** The coin's value, from verified shares by member. Nothing for fewer than f+1. */
  combine(level: number, shares: ReadonlyMap<number, Uint8Array>): Bit | undefined;
}

/** One member's secret key and the schemes that use it. */
export interface Suite extends Signer {
  readonly verify: Verify;
  /** A dealing of `dealingLength` bytes, determined by 32 secret random bytes. */
  deal(context: CoinContext, seed: Uint8Array): Uint8Array;
  /** Does no work until a method of the coin is called. */
  coin(context: CoinContext, dealing: Uint8Array): Coin;
}
