import type { Hex } from "../base/bytes.ts";
import { invariant } from "../base/errors.ts";
import { work } from "../base/work.ts";
import { quorumOf } from "../crypto/committee.ts";
import { supportSize, type Unit } from "./unit.ts";

/** A member's local view of one epoch. It only grows. */
export class Poset {
  readonly members: number;
  readonly quorum: number;
  readonly #units: Unit[] = [];
  readonly #positions = new Map<Hex, number>();
  /** By creator and height, the first unit seen. For a forker that need not be one chain. */
  readonly #slots: Unit[][];
  /** By creator, the last unit of each branch. Only a forker has several. */
  readonly #ends: Set<Unit>[];
  readonly #primes: Unit[][] = [];

  constructor(members: number) {
    this.members = members;
    this.quorum = quorumOf(members);
    this.#slots = Array.from({ length: members }, () => []);
    this.#ends = Array.from({ length: members }, () => new Set());
  }

  /** In the order added: parents before children. */
  get units(): readonly Unit[] {
    return this.#units;
  }

  /** The highest level of a unit. */
  get level(): number {
    return Math.max(0, this.#primes.length - 1);
  }

  add(unit: Unit): void {
    invariant(!this.has(unit.hash), "a unit is added once");
    this.#positions.set(unit.hash, this.#units.push(unit) - 1);
    this.#slots[unit.creator]![unit.height] ??= unit;
    const ends = this.#ends[unit.creator]!.add(unit);
    if (unit.height > 0) ends.delete(unit.parents[0]!);
    if (unit.prime) (this.#primes[unit.level] ??= []).push(unit);
  }

  has(hash: Hex): boolean {
    work.steps++;
    return this.#positions.has(hash);
  }

  get(hash: Hex): Unit | undefined {
    work.steps++;
    const position = this.#positions.get(hash);
    return position === undefined ? undefined : this.#units[position];
  }

  /** A unit's place in `units`. */
  positionOf(hash: Hex): number | undefined {
    return this.#positions.get(hash);
  }

  at(creator: number, height: number): Unit | undefined {
    return this.#slots[creator]![height];
  }

  newest(creator: number): Unit | undefined {
    return this.#slots[creator]!.at(-1);
  }

  /** By creator, the first height at which the view holds no unit. */
  heights(): number[] {
    return this.#slots.map((chain) => chain.length);
  }

  /** The length of a creator's longest branch that ends below this height, or 0. */
  branchBelow(creator: number, height: number): number {
    const lengths = this.#ends[creator]!.values().map((end) => end.height + 1);
    return lengths.reduce((most, length) => length > height ? most : Math.max(most, length), 0);
  }

  /** In the order added. */
  primesAt(level: number): readonly Unit[] {
    return this.#primes[level] ?? [];
  }

  hasQuorumAt(level: number): boolean {
    const primes = this.primesAt(level);
    return primes.length >= this.quorum && supportSize(primes) >= this.quorum;
  }
}
