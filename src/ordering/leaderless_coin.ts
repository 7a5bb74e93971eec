/** The leaderless threshold coin: which dealer's coin a vote uses, and which shares a prime carries. */
import { bitOf } from "../crypto/coin.ts";
import { hashOf, tagged } from "../crypto/hash.ts";
import type { Permutations } from "../crypto/permutation.ts";
import type { Bit, Coin, Suite } from "../crypto/suite.ts";
import { isInChain } from "../poset/chain.ts";
import type { CoinShare, EpochIdentity } from "../poset/header.ts";
import type { Poset } from "../poset/poset.ts";
import type { Unit } from "../poset/unit.ts";

/** A dealer is available to a unit whose cone holds exactly one dealing unit of it. */
function availableDealing(unit: Unit, dealer: number): Unit | undefined {
  return unit.tops[dealer]?.dealingUnit;
}

/** FAI: the dealing unit of the first available dealer. A unit's own creator is always available. */
export function firstAvailable(unit: Unit, permutation: readonly number[]): Unit {
  return availableDealing(unit, permutation.find((dealer) => availableDealing(unit, dealer))!)!;
}

/** Dealing units in the permutation's order, until each unit of the family has one available. */
export function transversal(family: readonly Unit[], permutation: readonly number[]): Unit[] {
  const dealings: Unit[] = [];
  let missed = family;
  for (const dealer of permutation) {
    if (missed.length === 0) break;
    const served = (unit: Unit): boolean => availableDealing(unit, dealer) !== undefined;
    const witness = missed.find(served) ?? family.find(served);
    if (witness !== undefined) dealings.push(availableDealing(witness, dealer)!);
    missed = missed.filter((unit) => !served(unit));
  }
  return dealings;
}

/** Under a fork this errs toward "below", which can only add a share. */
function mayBeBelow(unit: Unit, above: Unit): boolean {
  const top = above.tops[unit.creator];
  return top !== undefined && (top.forked || isInChain(unit, top));
}

/** One epoch's coins. Nothing is decrypted or verified until a share or a toss needs it. */
export class LeaderlessCoin {
  readonly #epoch: EpochIdentity;
  readonly #suite: Suite;
  readonly #permutations: Permutations;
  readonly #coins = new Map<Unit, Coin>();
  readonly #verdicts = new Map<Unit, Map<CoinShare, boolean>>();
  /** How many tosses were made, and how many of them lacked f+1 valid shares. */
  tosses = 0;
  fallbacks = 0;

  constructor(epoch: EpochIdentity, suite: Suite, permutations: Permutations) {
    this.#epoch = epoch;
    this.#suite = suite;
    this.#permutations = permutations;
  }

  /** The shares for a new prime, when `openLevel` is the lowest level without a timing unit. */
  sharesFor(prime: Unit, poset: Poset, openLevel: number): CoinShare[] {
    const family: Unit[] = [];
    for (let level = openLevel; level <= prime.level - 3; level++) {
      for (const unit of poset.primesAt(level)) if (mayBeBelow(unit, prime)) family.push(unit);
    }
    if (family.length === 0) return [];
    return transversal(family, this.#permutations(prime.level))
      .flatMap((dealing) => {
        const share = this.#coinOf(dealing).share(prime.level);
        return share === undefined ? [] : [{ dealer: dealing.creator, share }];
      })
      .sort((a, b) => a.dealer - b.dealer);
  }

  /** Reads only the voter's prime ancestors, so every member gets the same bit for this voter. */
  toss(candidate: Unit, voter: Unit): Bit {
    const level = voter.level - 1;
    const dealing = firstAvailable(candidate, this.#permutations(level));
    const shares = new Map<number, Uint8Array>();
    for (const ancestor of voter.primeAncestors()) {
      if (shares.size > this.#epoch.committee.faulty) break;
      const share = ancestor.header.shares.find(({ dealer }) => dealer === dealing.creator);
      if (share && this.#isValid(dealing, ancestor, share)) {
        shares.set(ancestor.creator, share.share);
      }
    }
    this.tosses++;
    const value = this.#coinOf(dealing).combine(level, shares);
    if (value !== undefined) return value;
    // The dealer cheated, or the question is already decided.
    this.fallbacks++;
    return bitOf(hashOf(tagged("coin-fallback").hex(dealing.hash).u32(level)));
  }

  #isValid(dealing: Unit, holder: Unit, share: CoinShare): boolean {
    const verdicts = this.#verdicts.get(dealing) ?? new Map<CoinShare, boolean>();
    const valid = verdicts.get(share) ??
      this.#coinOf(dealing).verify(holder.level, holder.creator, share.share);
    this.#verdicts.set(dealing, verdicts.set(share, valid));
    return valid;
  }

  #coinOf(dealing: Unit): Coin {
    const { genesis, committee } = this.#epoch;
    const coin = this.#coins.get(dealing) ??
      this.#suite.coin({ genesis, committee, dealer: dealing.creator }, dealing.header.dealing!);
    this.#coins.set(dealing, coin);
    return coin;
  }
}
