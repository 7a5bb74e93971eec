import type { Random } from "../engine/context.ts";

/** A seeded generator (SFC32). The same seed and stream give the same numbers on every runtime. */
export class Prng implements Random {
  readonly #state: Int32Array;

  /** Streams keep one part's draws from shifting another's. */
  constructor(seed: number, stream = 0) {
    this.#state = Int32Array.of(seed, seed / 2 ** 32, stream, 1);
    for (let i = 0; i < 16; i++) this.#word();
  }

  /** From 0 up to, but not including, 1. */
  fraction(): number {
    return this.#word() / 2 ** 32;
  }

  below(bound: number): number {
    return Math.floor(this.fraction() * bound);
  }

  /** A whole number, both ends included. */
  between(min: number, max: number): number {
    return min + this.below(max - min + 1);
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  /** `items` must not be empty. */
  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)]!;
  }

  shuffled<T>(items: readonly T[]): T[] {
    const result = [...items];
    for (let i = result.length - 1; i > 0; i--) {
      const j = this.below(i + 1);
      [result[i], result[j]] = [result[j]!, result[i]!];
    }
    return result;
  }

  /** Log-normal, with a mean of 1. */
  jitter(sigma: number): number {
    if (sigma === 0) return 1;
    const radius = Math.sqrt(-2 * Math.log(1 - this.fraction()));
    const normal = radius * Math.cos(2 * Math.PI * this.fraction());
    // Runtimes differ in the last bits of these functions.
    return Math.round(Math.exp(sigma * normal - sigma * sigma / 2) * 2 ** 34) / 2 ** 34;
  }

  bytes(length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    for (let i = 0; i < length; i++) bytes[i] = this.#word();
    return bytes;
  }

  #word(): number {
    const state = this.#state;
    const word = (state[0]! + state[1]! + state[3]!++) | 0;
    const c = state[2]!;
    state[0] = state[1]! ^ state[1]! >>> 9;
    state[1] = c + (c << 3);
    state[2] = (c << 21 | c >>> 11) + word;
    return word >>> 0;
  }
}
