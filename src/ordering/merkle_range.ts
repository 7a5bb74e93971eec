/** Shows that some leaves stand side by side in a hash tree. */
import type { Hex } from "../base/bytes.ts";
import { rowAbove } from "./merkle.ts";

export interface RangeProof {
  /** The number of leaves before the range, and after it. */
  readonly before: number;
  readonly after: number;
  /** The siblings at the range's ends, from the leaves up, the left one first. */
  readonly path: readonly Hex[];
}

/** For the leaves from place `from` up to `to`. They are not hashed if the range has them all. */
export function proveRange<T>(
  leaves: readonly T[],
  hash: (leaf: T) => Hex,
  from: number,
  to: number,
): RangeProof {
  const proof = { before: from, after: leaves.length - to, path: [] as Hex[] };
  if (to - from === leaves.length) return proof;
  for (let row = leaves.map(hash); row.length > 1; row = rowAbove(row)) {
    if (from % 2 === 1) proof.path.push(row[from - 1]!);
    if (to % 2 === 1 && to < row.length) proof.path.push(row[to]!);
    [from, to] = [Math.floor(from / 2), Math.ceil(to / 2)];
  }
  return proof;
}

/**
 * The root that the proof leads to, or nothing if it does not fit. A root does not fix the two counts,
 * but it does fix whether each is 0, since any other value puts a sibling on that side.
 */
export function rootOfRange(range: readonly Hex[], proof: RangeProof): Hex | undefined {
  let { before, after } = proof;
  let row = range;
  let used = 0;
  while (row.length > 0 && before + row.length + after > 1) {
    const left = before % 2;
    const right = after > 0 ? (before + row.length) % 2 : 0;
    const siblings = proof.path.slice(used, used += left + right);
    if (siblings.length < left + right) return undefined;
    row = rowAbove(siblings.slice(0, left).concat(row, siblings.slice(left)));
    [before, after] = [Math.floor(before / 2), Math.ceil((after - right) / 2)];
  }
  return used === proof.path.length ? row[0] : undefined;
}
