import { fromHex, type Hex } from "../base/bytes.ts";
import { sha256 } from "./hash.ts";

/** σ: the members' indexes in the order of a level, first member first. */
export type Permutations = (level: number) => readonly number[];

/**
 * The paper's common random permutation: σ_k sorts the members by their key hashed k times, XORed with
 * all keys. Keeping the iterated hashes makes a level cost N hashes.
 */
export function commonPermutations(keys: readonly Hex[]): Permutations {
  const allKeys = keys.reduce((sum, key) => sum ^ BigInt(`0x${key}`), 0n);
  const permutations: number[][] = [];
  let hashes = keys;
  return (level) => {
    while (permutations.length <= level) {
      const ranks = hashes.map((hash) => BigInt(`0x${hash}`) ^ allKeys);
      permutations.push([...keys.keys()].sort((a, b) => ranks[a]! < ranks[b]! ? -1 : 1));
      hashes = hashes.map((hash) => sha256(fromHex(hash)));
    }
    return permutations[level]!;
  };
}
