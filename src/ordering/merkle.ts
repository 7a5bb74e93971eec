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
  return new MerkleTree(leaves).root;
}

/** A whole tree, from which many paths can be read. */
export class MerkleTree {
  /** From the leaves up. */
  readonly #rows: (readonly Hex[])[];

  constructor(leaves: readonly Hex[]) {
    this.#rows = [leaves];
    for (let row = leaves; row.length > 1;) this.#rows.push(row = rowAbove(row));
  }

  get root(): Hex {
    return this.#rows.at(-1)![0] ?? EMPTY_ROOT;
  }

  /** The siblings on the way from one leaf to the root. */
  path(place: number): Hex[] {
    return this.#rows.flatMap((row, height) => row[(place >>> height) ^ 1] ?? []);
  }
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
