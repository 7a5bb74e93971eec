import type { Hex } from "../base/bytes.ts";
import type { Reader, Writer } from "../base/codec.ts";
import { invariant } from "../base/errors.ts";

export const MAX_MEMBERS = 128;
export const KEY_LENGTH = 32;

/** The members of an epoch. A member's index is its place among the sorted public keys. */
export class Committee {
  readonly keys: readonly Hex[];
  readonly #indexes: ReadonlyMap<Hex, number>;

  constructor(keys: readonly Hex[]) {
    this.keys = keys.toSorted();
    this.#indexes = new Map(this.keys.map((key, index) => [key, index]));
    invariant(this.#indexes.size === keys.length, "a committee repeats no key");
    invariant(keys.length >= 1 && keys.length <= MAX_MEMBERS, "a committee has 1 to 128 members");
  }

  get size(): number {
    return this.keys.length;
  }

  get faulty(): number {
    return faultyOf(this.size);
  }

  get quorum(): number {
    return quorumOf(this.size);
  }

  indexOf(key: Hex): number | undefined {
    return this.#indexes.get(key);
  }

  equals(other: Committee): boolean {
    return this.size === other.size && this.keys.every((key, i) => key === other.keys[i]);
  }
}

/** f: how many of N members may be faulty. */
export function faultyOf(members: number): number {
  return Math.floor((members - 1) / 3);
}

/** q: any two sets of this many members share an honest one. */
export function quorumOf(members: number): number {
  return Math.ceil(2 * members / 3);
}

export function writeCommittee(writer: Writer, committee: Committee): void {
  writer.list(committee.keys, (key) => writer.hex(key));
}

export function readCommittee(reader: Reader): Committee {
  const keys = reader.list(MAX_MEMBERS, () => reader.hex(KEY_LENGTH));
  if (keys.length === 0) reader.fail("a committee is empty");
  if (keys.some((key, i) => i > 0 && key <= keys[i - 1]!)) reader.fail("keys are not ascending");
  return new Committee(keys);
}
