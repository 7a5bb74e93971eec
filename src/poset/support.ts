import type { Unit } from "./unit.ts";

/** Thirty bits keep a word a small integer, which needs no allocation. */
const WORD_BITS = 30;

function countBits(word: number): number {
  word -= (word >> 1) & 0x55555555;
  word = (word & 0x33333333) + ((word >> 2) & 0x33333333);
  return Math.imul((word + (word >> 4)) & 0x0f0f0f0f, 0x01010101) >> 24;
}

/**
 * The primes of one level in a unit's cone, each with the bit set of its timely supporters there.
 * It changes only while its unit is being built.
 */
export class Support {
  readonly #members: number;
  readonly #words: number;
  /** A creator's first prime has the slot of that creator. Its forks follow the last member. */
  readonly #primes: (Unit | undefined)[];
  readonly #bits: number[];

  constructor(members: number) {
    this.#members = members;
    this.#words = Math.ceil(members / WORD_BITS);
    this.#primes = new Array(members).fill(undefined);
    this.#bits = new Array(members * this.#words).fill(0);
  }

  unite(other: Support): void {
    const words = this.#words;
    for (let from = 0; from < other.#primes.length; from++) {
      const prime = other.#primes[from];
      if (prime === undefined) continue;
      const to = this.#primes[from] === prime ? from : this.enter(prime);
      for (let i = 0; i < words; i++) this.#bits[to * words + i]! |= other.#bits[from * words + i]!;
    }
  }

  /** Adds a prime if it is new, and returns its slot. */
  enter(prime: Unit): number {
    if ((this.#primes[prime.creator] ??= prime) === prime) return prime.creator;
    const slot = this.#primes.indexOf(prime, this.#members);
    if (slot >= 0) return slot;
    for (let i = 0; i < this.#words; i++) this.#bits.push(0);
    return this.#primes.push(prime) - 1;
  }

  /** Makes a member a supporter of every prime here. */
  supportAll(member: number): void {
    const word = Math.floor(member / WORD_BITS);
    for (let slot = 0; slot < this.#primes.length; slot++) {
      if (this.#primes[slot]) this.#bits[slot * this.#words + word]! |= 1 << member % WORD_BITS;
    }
  }

  has(prime: Unit): boolean {
    return this.#primes[prime.creator] === prime || this.#primes.includes(prime, this.#members);
  }

  /** Whether another prime by the same creator is here. */
  hasRivalOf(prime: Unit): boolean {
    return this.#primes.some((other) => other?.creator === prime.creator && other !== prime);
  }

  /** The primes that have at least this many supporters. */
  primes(supporters = 0): Unit[] {
    const primes: Unit[] = [];
    for (let slot = 0; slot < this.#primes.length; slot++) {
      const prime = this.#primes[slot];
      if (prime !== undefined && this.#count(slot) >= supporters) primes.push(prime);
    }
    return primes;
  }

  /** The number of members that have a prime here. */
  creators(): number {
    let count = 0;
    for (let slot = 0; slot < this.#members; slot++) if (this.#primes[slot]) count++;
    return count;
  }

  /** The number of distinct pairs of a prime's creator and a supporter: at most N². */
  pairs(): number {
    const words = this.#words;
    const byCreator = this.#bits.slice(0, this.#members * words);
    for (let slot = this.#members; slot < this.#primes.length; slot++) {
      const { creator } = this.#primes[slot]!;
      for (let i = 0; i < words; i++) {
        byCreator[creator * words + i]! |= this.#bits[slot * words + i]!;
      }
    }
    return byCreator.reduce((sum, word) => sum + countBits(word), 0);
  }

  #count(slot: number): number {
    let count = 0;
    for (let i = 0; i < this.#words; i++) count += countBits(this.#bits[slot * this.#words + i]!);
    return count;
  }
}
