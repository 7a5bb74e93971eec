/** The paper's proposal function Π and decision function Δ, with the corrected rounds. */
import type { Bit } from "../crypto/suite.ts";
import type { Poset } from "../poset/poset.ts";
import { supportSize, type Unit } from "../poset/unit.ts";

/** A proposal; `undefined` is the paper's ⊥. */
export type Vote = Bit | undefined;

/** The coin that a prime tosses on a candidate. It depends on the prime's cone alone. */
export type Toss = (candidate: Unit, voter: Unit) => Bit;

export interface Decision {
  readonly value: Bit;
  /** The round whose primes made it. */
  readonly round: number;
}

type Proposals = (unit: Unit) => Vote;

function exist(units: readonly Unit[], proposal: Proposals): Vote {
  if (units.some((unit) => proposal(unit) === 1)) return 1;
  return units.some((unit) => proposal(unit) === 0) ? 0 : undefined;
}

function supMaj(units: readonly Unit[], proposal: Proposals, quorum: number): Vote {
  const reaches = (value: Bit): boolean =>
    supportSize(units.filter((unit) => proposal(unit) === value)) >= quorum;
  return reaches(1) ? 1 : reaches(0) ? 0 : undefined;
}

/** What a vote is about. */
export interface Question {
  readonly candidate: Unit;
  readonly quorum: number;
  readonly toss: Toss;
}

/** Π of a prime above the candidate's level, given Π of its prime ancestors. */
export function propose(voter: Unit, question: Question, proposal: Proposals): Vote {
  const { candidate, quorum, toss } = question;
  const round = voter.level - candidate.level;
  const ancestors = voter.primeAncestors();
  if (round === 1) {
    return ancestors.includes(candidate) && !voter.supportBelow.hasRivalOf(candidate) ? 1 : 0;
  }
  if (round === 2) return exist(ancestors, proposal);
  if (round % 3 === 1) return exist(ancestors, proposal) ?? toss(candidate, voter);
  return supMaj(ancestors, proposal, quorum);
}

/** The vote on one candidate in one view. It counts each prime once, and recurses over nothing. */
export class Ballot {
  readonly #question: Question;
  readonly #poset: Poset;
  readonly #votes = new Map<Unit, Vote>();
  /** By round and value, the creators whose primes count toward deciding that value. */
  readonly #tallies: [Set<number>, Set<number>][] = [];
  #position: number;
  #decision: Decision | undefined;

  constructor(candidate: Unit, poset: Poset, toss: Toss) {
    this.#question = { candidate, quorum: poset.quorum, toss };
    this.#poset = poset;
    // A candidate may arrive after primes that vote on it.
    const firstVoter = poset.primesAt(candidate.level + 1)[0];
    this.#position = firstVoter ? poset.positionOf(firstVoter.hash)! : poset.units.length;
  }

  /** Δ of the view. */
  decision(): Decision | undefined {
    return this.#decision ??= this.nextDecision();
  }

  /** Counts on to the next quorum for a value. With at most f faulty members all agree. */
  nextDecision(): Decision | undefined {
    const { units, quorum } = this.#poset;
    while (this.#position < units.length) {
      const voter = units[this.#position++]!;
      const round = voter.level - this.#question.candidate.level;
      if (!voter.prime || round < 1) continue;
      this.#votes.set(voter, propose(voter, this.#question, (unit) => this.proposalOf(unit)));
      const value = this.#countsFor(voter, round);
      if (value === undefined) continue;
      const tally = (this.#tallies[round] ??= [new Set(), new Set()])[value];
      if (!tally.has(voter.creator) && tally.add(voter.creator).size === quorum) {
        return { value, round };
      }
    }
    return undefined;
  }

  /** Π of a prime that has been counted. */
  proposalOf(voter: Unit): Vote {
    return this.#votes.get(voter);
  }

  #countsFor(voter: Unit, round: number): Vote {
    const vote = this.#votes.get(voter);
    if (round !== 1) return round % 3 === 0 ? vote : undefined;
    // A first-round 0 from above the candidate decides nothing: round 2 may still turn it into 1.
    return vote === 1 || !voter.supportBelow.has(this.#question.candidate) ? vote : undefined;
  }
}
