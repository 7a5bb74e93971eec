import type { Batch } from "../poset/batch.ts";
import { chainAt } from "../poset/chain.ts";
import type { Poset } from "../poset/poset.ts";
import type { Unit } from "../poset/unit.ts";
import { largest, newestValidated } from "../poset/validation.ts";
import { type Carried, carriedBy } from "./sequencer.ts";

/** One creator's validated units. They are a chain, since no two sides of a fork are both validated. */
interface Chain {
  top: Unit | undefined;
  /** By member, the greatest height that one of its units validates. */
  readonly heights: number[];
  /** The height up to which validators by a quorum exist. */
  quorumHeight: number;
  /** How much of what the creator's units carry is neither promised nor ordered. */
  unpromised: number;
}

/**
 * Fast validation: finds the batches that are certain to be in the log before they are ordered. An
 * ordinary batch needs one validator of some level L, since every timing unit from L+2 on is above it.
 * An exclusive one needs validators by a quorum, so that timing unit L+2 is above a validator too.
 */
export class Promises {
  readonly #poset: Poset;
  /** By creator. */
  readonly #chains: Chain[];
  /** In these two, a first batch stands for all of its kind in its unit. */
  readonly #unpromised = new Set<Batch>();
  readonly #unordered = new Map<Batch, Carried>();
  /** By level, the units that have not yet acted as validators. */
  readonly #validators = new Map<number, Unit[]>();
  /** No validator waits below this level. */
  #lowestLevel = Infinity;

  constructor(poset: Poset) {
    this.#poset = poset;
    this.#chains = Array.from({ length: poset.members }, () => (
      {
        top: undefined,
        heights: new Array(poset.members).fill(-1),
        quorumHeight: -1,
        unpromised: 0,
      }
    ));
  }

  /** Must see each unit that enters the view. */
  note(unit: Unit): void {
    const { level, creator } = unit;
    const validators = this.#validators.get(level);
    if (validators === undefined) this.#validators.set(level, [unit]);
    else validators.push(unit);
    this.#lowestLevel = Math.min(this.#lowestLevel, level);
    if (unit.header.batches.length === 0) return;
    for (const { batches } of [...carriedBy(unit, false), ...carriedBy(unit, true)]) {
      this.#unpromised.add(batches[0]!);
      this.#chains[creator]!.unpromised++;
    }
  }

  /** The batches that are promised and not yet ordered, in the order promised. */
  get outstanding(): Carried[] {
    return [...this.#unordered.values()];
  }

  /** Forgets batches that are now ordered, and returns those that were never promised. */
  settle(ordered: readonly Carried[]): Carried[] {
    for (const { batches } of ordered) this.#unordered.delete(batches[0]!);
    return ordered.filter((carried) => this.#take(carried));
  }

  /** The newly promised batches, given that the epoch will settle `certainLevel`. */
  collect(certainLevel: number): Carried[] {
    const promised: Carried[] = [];
    if (this.#lowestLevel + 2 > certainLevel) return promised;
    const levels = [...this.#validators.keys()].sort((a, b) => a - b);
    const counting = levels.filter((level) => level + 2 <= certainLevel);
    this.#lowestLevel = levels[counting.length] ?? Infinity;
    const validators = counting.flatMap((level) => this.#validators.get(level)!);
    for (const level of counting) this.#validators.delete(level);
    this.#chains.forEach((chain, creator) => {
      for (const validator of validators) {
        if (chain.unpromised === 0) break;
        this.#count(chain, newestValidated(validator, creator), validator.creator, promised);
      }
    });
    return promised;
  }

  #count(chain: Chain, validated: Unit | undefined, by: number, promised: Carried[]): void {
    if (validated === undefined || validated.height <= chain.heights[by]!) return;
    chain.heights[by] = validated.height;
    const before = { any: chain.top?.height ?? -1, quorum: chain.quorumHeight };
    const top = chain.top = validated.height > before.any ? validated : chain.top!;
    chain.quorumHeight = largest(chain.heights, this.#poset.quorum)!;
    this.#promise(top, before.any, top.height, false, promised);
    this.#promise(top, before.quorum, chain.quorumHeight, true, promised);
  }

  /** Promises one kind of batch in the units of a chain above one height and up to another. */
  #promise(top: Unit, above: number, upTo: number, exclusive: boolean, promised: Carried[]): void {
    for (let height = above + 1; height <= upTo; height++) {
      for (const carried of carriedBy(chainAt(top, height), exclusive)) {
        if (!this.#take(carried)) continue;
        this.#unordered.set(carried.batches[0]!, carried);
        promised.push(carried);
      }
    }
  }

  /** Returns whether the batches were still unpromised. */
  #take({ unit, batches }: Carried): boolean {
    if (!this.#unpromised.delete(batches[0]!)) return false;
    this.#chains[unit.creator]!.unpromised--;
    return true;
  }
}
