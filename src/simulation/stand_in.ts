/**
 * Signatures and coins of the right sizes and behaviour that cost almost nothing. They are secure
 * only because the simulated adversaries do not compute what they could not with the real ones.
 */
import { type Hex, toHex } from "../base/bytes.ts";
import {
  type Bit,
  type Coin,
  type CoinContext,
  dealingLength,
  SHARE_LENGTH,
  SIGNATURE_LENGTH,
  type Suite,
} from "../crypto/suite.ts";

function mix(state: number, value: number): number {
  const product = Math.imul(state ^ value, 0x9e3779b1);
  return product ^ product >>> 15;
}

function checksum(bytes: Uint8Array, state = 1): number {
  for (let i = 0; i < bytes.length; i++) state = mix(state, bytes[i]!);
  return state;
}

function signatureOf(publicKey: Hex, message: Uint8Array): number {
  let state = 1;
  for (let i = 0; i < 12; i++) state = mix(state, publicKey.charCodeAt(i));
  return checksum(message, state);
}

/** A word, repeated. */
function spread(word: number, length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  for (let i = 0; i < length; i++) bytes[i] = word >> 8 * (i & 3);
  return bytes;
}

function isSpread(bytes: Uint8Array, word: number): boolean {
  for (let i = 0; i < bytes.length; i++) if (bytes[i] !== (word >> 8 * (i & 3) & 255)) return false;
  return true;
}

/** As in a real dealing, the members' key shares come last. */
export function keyShareIn(dealing: Uint8Array, members: number, member: number): Uint8Array {
  const start = dealing.length - 32 * (members - member);
  return dealing.subarray(start, start + 32);
}

function coinOf({ committee }: CoinContext, dealing: Uint8Array, holder: number | undefined): Coin {
  const secret = checksum(dealing.subarray(0, 32));
  const shareOf = (level: number, member: number): number => mix(mix(secret, member), level);
  return {
    share(level: number): Uint8Array | undefined {
      const hasKey = holder !== undefined &&
        isSpread(keyShareIn(dealing, committee.size, holder), mix(secret, holder));
      return hasKey ? spread(shareOf(level, holder), SHARE_LENGTH) : undefined;
    },
    verify: (level, member, share): boolean => isSpread(share, shareOf(level, member)),
    combine(level: number, shares: ReadonlyMap<number, Uint8Array>): Bit | undefined {
      if (shares.size <= committee.faulty) return undefined;
      // A false share spoils the value, as it does the real coin's.
      let value = mix(mix(secret, -1), level);
      for (const [member, share] of shares) {
        if (!isSpread(share, shareOf(level, member))) value = checksum(share, value);
      }
      return (mix(value, 0) >>> 31) as Bit;
    },
  };
}

export function standInSuite(secretKey: Uint8Array): Suite {
  const publicKey = toHex(secretKey);
  return {
    publicKey,
    sign: (message): Uint8Array => spread(signatureOf(publicKey, message), SIGNATURE_LENGTH),
    verify: (key, message, signature): boolean =>
      signature.length === SIGNATURE_LENGTH && isSpread(signature, signatureOf(key, message)),
    deal({ committee: { size } }: CoinContext, seed: Uint8Array): Uint8Array {
      const dealing = new Uint8Array(dealingLength(size));
      const secret = checksum(seed);
      dealing.set(seed);
      for (let i = 0; i < size; i++) keyShareIn(dealing, size, i).set(spread(mix(secret, i), 32));
      return dealing;
    },
    coin: (context, dealing): Coin =>
      coinOf(context, dealing, context.committee.indexOf(publicKey)),
  };
}
