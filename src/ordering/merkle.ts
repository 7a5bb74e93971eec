/** A binary hash tree. A node without a sibling moves up unchanged. */
import type { Hex } from "../base/bytes.ts";
import { HASH_LENGTH, hashOf, tagged } from "../crypto/hash.ts";

const EMPTY_ROOT: Hex = "00".repeat(HASH_LENGTH);

function join(left: Hex, right: Hex): Hex {
  return hashOf(tagged("tree").hex(left).hex(right));
}

export function rowAbove(row: readonly Hex[]): Hex[] {
  const above: Hex[] = [];
  for (let i = 0; i < row.length; i += 2) {
    above.push(i + 1 < row.length ? join(row[i]!, row[i + 1]!) : row[i]!);
  }
  return above;
}

export function merkleRoot(leaves: readonly Hex[]): Hex {
  let row = leaves;
  while (row.length > 1) row = rowAbove(row);
  return row[0] ?? EMPTY_ROOT;
}

/** The siblings on the way from one leaf to the root. */
export function merklePath(leaves: readonly Hex[], place: number): Hex[] {
  const path: Hex[] = [];
  for (let row = leaves; row.length > 1; row = rowAbove(row), place >>>= 1) {
    const sibling = row[place ^ 1];
    if (sibling !== undefined) path.push(sibling);
  }
  return path;
}

/** The root that a path leads to, or nothing if it does not fit that place among `leaves` leaves. */
export function rootOfPath(
  leaf: Hex,
  place: number,
  leaves: number,
  path: readonly Hex[],
): Hex | undefined {
  if (place >= leaves) return undefined;
  let node = leaf;
  let used = 0;
  for (let width = leaves; width > 1; width = Math.ceil(width / 2), place >>>= 1) {
    if ((place ^ 1) >>> 0 >= width) continue;
    const sibling = path[used++];
    if (sibling === undefined) return undefined;
    node = place % 2 === 0 ? join(node, sibling) : join(sibling, node);
  }
  return used === path.length ? node : undefined;
}
