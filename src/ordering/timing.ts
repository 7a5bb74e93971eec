import { invariant } from "../base/errors.ts";
import type { Permutations } from "../crypto/permutation.ts";
import type { Poset } from "../poset/poset.ts";
import type { Unit } from "../poset/unit.ts";
import { SplitRecord } from "./split_record.ts";
import { Ballot, type Toss } from "./voting.ts";

export interface SettledLevel {
  readonly level: number;
  /** Its timing units in the order σ: one under rules 1, and at least one under rules 2. */
  readonly units: readonly Unit[];
  /** The latest round of a decision that the choice waited for. */
  readonly round: number;
}

/** What is decided about one member on one level: its candidate that got 1, if any did. */
interface Verdict {
  readonly accepted: Unit | undefined;
  readonly round: number;
}

/** Chooses the timing units of a view, level by level. */
export class TimingChain {
  readonly #poset: Poset;
  readonly #permutations: Permutations;
  readonly #toss: Toss;
  /** Only under rules 2. */
  readonly #splits: SplitRecord | undefined;
  readonly #ballots = new Map<Unit, Ballot>();
  readonly #levels: (readonly Unit[])[] = [];

  constructor(poset: Poset, permutations: Permutations, toss: Toss, rules = 1) {
    this.#poset = poset;
    this.#permutations = permutations;
    this.#toss = toss;
    if (rules >= 2) this.#splits = new SplitRecord(poset.members);
  }

  /** The timing units chosen so far, by level from 1. */
  get levels(): readonly (readonly Unit[])[] {
    return this.#levels;
  }

  /** The lowest level that is not settled. */
  get openLevel(): number {
    return this.#levels.length + 1;
  }

  /** Whether the open level takes this member's prime only for want of any other. */
  passesOver(member: number): boolean {
    return this.#splits?.passesOver(member) ?? false;
  }

  /** Settles the open level if the view allows it. */
  chooseNext(): SettledLevel | undefined {
    const level = this.openLevel;
    // From then on a quorum of first-round primes is above no candidate that the view lacks.
    if (!this.#poset.hasQuorumAt(level + 1)) return undefined;
    const units: Unit[] = [];
    let round = 1;
    const order = this.#permutations(level);
    // Under rules 2, every prime that is decided 1 counts, except those of members that are passed over.
    const all = this.#splits ? order.filter((member) => !this.passesOver(member)) : [];
    const firstOf = order.filter((member) => !all.includes(member));
    for (const [place, member] of [...all, ...firstOf].entries()) {
      if (place >= all.length && units.length > 0) break;
      const verdict = this.#verdictOn(member, level);
      if (verdict === undefined) return undefined;
      round = Math.max(round, verdict.round);
      if (verdict.accepted) units.push(verdict.accepted);
    }
    invariant(units.length > 0, `some candidate of level ${level} is decided 1`);
    this.#levels.push(units);
    this.#splits?.note(units);
    this.#ballots.clear();
    return { level, units, round };
  }

  /** Nothing while it is undecided. */
  #verdictOn(member: number, level: number): Verdict | undefined {
    let [undecided, round] = [false, 1];
    for (const unit of this.#poset.primesAt(level)) {
      if (unit.creator !== member) continue;
      const decision = this.#ballotOn(unit).decision();
      undecided ||= decision === undefined;
      round = Math.max(round, decision?.round ?? 0);
      if (decision?.value === 1) return { accepted: unit, round };
    }
    return undecided ? undefined : { accepted: undefined, round };
  }

  #ballotOn(candidate: Unit): Ballot {
    let ballot = this.#ballots.get(candidate);
    if (!ballot) {
      this.#ballots.set(candidate, ballot = new Ballot(candidate, this.#poset, this.#toss));
    }
    return ballot;
  }
}
