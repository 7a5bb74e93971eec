import { invariant } from "../base/errors.ts";
import type { Permutations } from "../crypto/permutation.ts";
import type { Poset } from "../poset/poset.ts";
import type { Unit } from "../poset/unit.ts";
import { Ballot, type Toss } from "./voting.ts";

export interface TimingUnit {
  readonly unit: Unit;
  /** The latest round of a decision that the choice waited for. */
  readonly round: number;
}

/** Chooses the timing units of a view, level by level. */
export class TimingChain {
  readonly #poset: Poset;
  readonly #permutations: Permutations;
  readonly #toss: Toss;
  readonly #ballots = new Map<Unit, Ballot>();
  readonly #units: Unit[] = [];

  constructor(poset: Poset, permutations: Permutations, toss: Toss) {
    this.#poset = poset;
    this.#permutations = permutations;
    this.#toss = toss;
  }

  /** Those chosen so far, from level 1. */
  get units(): readonly Unit[] {
    return this.#units;
  }

  /** The lowest level without a timing unit. */
  get openLevel(): number {
    return this.#units.length + 1;
  }

  /** Settles the open level if the view allows it. */
  chooseNext(): TimingUnit | undefined {
    const level = this.openLevel;
    // From then on a quorum of first-round primes is above no candidate that the view lacks.
    if (!this.#poset.hasQuorumAt(level + 1)) return undefined;
    let round = 1;
    for (const member of this.#permutations(level)) {
      let undecided = false;
      for (const unit of this.#poset.primesAt(level)) {
        if (unit.creator !== member) continue;
        const decision = this.#ballotOn(unit).decision();
        undecided ||= decision === undefined;
        round = Math.max(round, decision?.round ?? 0);
        if (decision?.value !== 1) continue;
        this.#units.push(unit);
        this.#ballots.clear();
        return { unit, round };
      }
      if (undecided) return undefined;
    }
    invariant(false, `some candidate of level ${level} is decided 1`);
  }

  #ballotOn(candidate: Unit): Ballot {
    let ballot = this.#ballots.get(candidate);
    if (!ballot) {
      this.#ballots.set(candidate, ballot = new Ballot(candidate, this.#poset, this.#toss));
    }
    return ballot;
  }
}
