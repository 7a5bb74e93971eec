import type { Batch } from "../poset/batch.ts";
import type { Poset } from "../poset/poset.ts";
import type { Unit } from "../poset/unit.ts";
import { validatedAmong } from "../poset/validation.ts";
import { type Carried, carriedBy } from "./sequencer.ts";

interface Waiting {
  readonly unit: Unit;
  /** The creators of the unit's validators so far. */
  readonly validators: Set<number>;
}

/**
 * Fast validation: finds the batches that are certain to be in the log before they are ordered. An
 * ordinary batch needs one validator of some level L, since every timing unit from L+2 on is above it.
 * An exclusive one needs validators by a quorum, so that timing unit L+2 is above a validator too.
 */
export class Promises {
  readonly #poset: Poset;
  /** By creator, in the order added, which within a chain is the chain's. */
  readonly #waiting: Waiting[][];
  readonly #unpromised = new Set<Batch>();
  readonly #unordered = new Map<Batch, Carried>();
  /** Units that have not yet acted as validators. */
  #validators: Unit[] = [];

  constructor(poset: Poset) {
    this.#poset = poset;
    this.#waiting = Array.from({ length: poset.members }, () => []);
  }

  /** Must see each unit that enters the view. */
  note(unit: Unit): void {
    this.#validators.push(unit);
    if (unit.header.batches.length === 0) return;
    this.#waiting[unit.creator]!.push({ unit, validators: new Set() });
    for (const batch of unit.header.batches) this.#unpromised.add(batch);
  }

  /** The batches that are promised and not yet ordered, in the order promised. */
  get outstanding(): Carried[] {
    return [...this.#unordered.values()];
  }

  /** Forgets batches that are now ordered, and returns those that were never promised. */
  settle(ordered: readonly Carried[]): Carried[] {
    for (const { batch } of ordered) this.#unordered.delete(batch);
    return ordered.filter(({ batch }) => this.#unpromised.delete(batch));
  }

  /** The newly promised batches, given that the epoch will settle `certainLevel`. */
  collect(certainLevel: number): Carried[] {
    const counts = (validator: Unit): boolean => validator.level + 2 <= certainLevel;
    const validators = this.#validators.filter(counts);
    this.#validators = this.#validators.filter((validator) => !counts(validator));
    const promised: Carried[] = [];
    for (let creator = 0; creator < this.#waiting.length && validators.length > 0; creator++) {
      if (this.#waiting[creator]!.length === 0) continue;
      const waiting = this.#waiting[creator] = this.#waiting[creator]!
        .filter(({ unit }) => unit.header.batches.some((batch) => this.#unpromised.has(batch)));
      for (const validator of validators) {
        for (const entry of validatedAmong(validator, waiting)) {
          this.#count(entry, validator, promised);
        }
      }
    }
    return promised;
  }

  #count({ unit, validators }: Waiting, validator: Unit, promised: Carried[]): void {
    if (validators.has(validator.creator)) return;
    const { size } = validators.add(validator.creator);
    const certain = [
      ...size === 1 ? carriedBy(unit, false) : [],
      ...size === this.#poset.quorum ? carriedBy(unit, true) : [],
    ];
    for (const carried of certain) {
      if (!this.#unpromised.delete(carried.batch)) continue;
      this.#unordered.set(carried.batch, carried);
      promised.push(carried);
    }
  }
}
