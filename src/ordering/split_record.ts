import { quorumOf } from "../crypto/committee.ts";
import { supportSize, type Unit } from "../poset/unit.ts";

/** A member is passed over while this many of its primes, on the last so many levels, split the vote. */
const SPLITS = 3;
const LEVELS = 16;

/**
 * Under rules 2 one undecided candidate holds up every level, and a slow or faulty member can cause that
 * again and again. This finds such members from the cones of settled timing units, so that all agree.
 */
export class SplitRecord {
  readonly #quorum: number;
  /** By member: the recent levels on which the first round did not decide on it. */
  readonly #splits: number[][];

  constructor(members: number) {
    this.#quorum = quorumOf(members);
    this.#splits = Array.from({ length: members }, () => []);
  }

  passesOver(member: number): boolean {
    return this.#splits[member]!.length >= SPLITS;
  }

  /** Takes a level's timing units. Their cones hold a quorum of first votes on the level two below. */
  note(timingUnits: readonly Unit[]): void {
    const level = timingUnits[0]!.level - 2;
    if (level < 1) return;
    const voters = new Set(timingUnits.flatMap((unit) => unit.supportBelow.primes()));
    const backers = this.#splits.map((): Unit[] => []);
    const strangers = this.#splits.map((): Unit[] => []);
    for (const voter of voters) {
      const seen = new Set(voter.supportBelow.primes().map(({ creator }) => creator));
      strangers.forEach((units, member) => seen.has(member) || units.push(voter));
      for (const prime of voter.primeAncestors()) {
        if (!voter.supportBelow.hasRivalOf(prime)) backers[prime.creator]!.push(voter);
      }
    }
    this.#splits.forEach((levels, member) => {
      const decided = [backers[member]!, strangers[member]!].some((units) =>
        supportSize(units) >= this.#quorum
      );
      if (!decided) levels.push(level);
      if (levels[0] === level - LEVELS) levels.shift();
    });
  }
}
