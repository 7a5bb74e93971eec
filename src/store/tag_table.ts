import { randomInt } from "node:crypto";

const MIN_SLOTS = 64;
const MAX_LOAD = 0.8;
const SLOTS_PER_ENTRY = 1.75;

function slotsFor(entries: number): Float64Array {
  return new Float64Array(2 * Math.max(MIN_SLOTS, Math.ceil(SLOTS_PER_ENTRY * entries)));
}

/**
 * From 48-bit tags to log indexes, several to a tag. It takes about 28 bytes an entry, where a `Map`
 * would take three times that and burden the garbage collector.
 */
export class TagTable {
  /** Entries below this index are not found, and are dropped when the table is next rebuilt. */
  floor = 0;
  /** Secret, so that nobody can choose tags that crowd into one place. */
  readonly #salts = [0, 1].map(() => randomInt(2 ** 31) * 2 + 1) as [number, number];
  /** Pairs of a tag and an index plus one. Zero marks a free slot. */
  #slots: Float64Array;
  #used = 0;

  constructor(expectedEntries = 0) {
    this.#slots = slotsFor(expectedEntries);
  }

  add(tag: number, index: number): void {
    if (this.#used >= MAX_LOAD * this.#slots.length / 2) this.#rebuild();
    const slots = this.#slots;
    let at = this.#home(tag);
    while (slots[at + 1] !== 0) at = at + 2 < slots.length ? at + 2 : 0;
    slots[at] = tag;
    slots[at + 1] = index + 1;
    this.#used++;
  }

  /** The indexes with this tag, the highest first. */
  find(tag: number): number[] {
    const slots = this.#slots;
    const found: number[] = [];
    for (let at = this.#home(tag); slots[at + 1] !== 0; at = at + 2 < slots.length ? at + 2 : 0) {
      if (slots[at] === tag && slots[at + 1]! > this.floor) found.push(slots[at + 1]! - 1);
    }
    return found.length > 1 ? found.sort((a, b) => b - a) : found;
  }

  #home(tag: number): number {
    const mixed = Math.imul(tag, this.#salts[0]) + Math.imul(tag / 2 ** 32, this.#salts[1]);
    return 2 * Math.floor((mixed >>> 0) / 2 ** 32 * (this.#slots.length / 2));
  }

  #rebuild(): void {
    const old = this.#slots;
    let live = 0;
    for (let at = 1; at < old.length; at += 2) if (old[at]! > this.floor) live++;
    this.#slots = slotsFor(live);
    this.#used = 0;
    for (let at = 1; at < old.length; at += 2) {
      if (old[at]! > this.floor) this.add(old[at - 1]!, old[at]! - 1);
    }
  }
}
