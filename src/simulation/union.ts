import type { Hex } from "../base/bytes.ts";
import type { Committee } from "../crypto/committee.ts";
import type { Permutations } from "../crypto/permutation.ts";
import type { Suite } from "../crypto/suite.ts";
import type { View } from "../engine/view.ts";
import { LeaderlessCoin } from "../ordering/leaderless_coin.ts";
import type { PosetFile } from "../ordering/poset_file.ts";
import { TimingChain } from "../ordering/timing.ts";
import type { Decision, Toss } from "../ordering/voting.ts";
import { type Header, unitBytes } from "../poset/header.ts";
import { Poset } from "../poset/poset.ts";
import type { Unit } from "../poset/unit.ts";
import { type ChainLimits, validUnit } from "../poset/validity.ts";
import { range } from "./plan.ts";

export function hashesOf(units: readonly Unit[]): string {
  return units.map(({ hash }) => hash).join();
}

/** All valid units of one epoch, whoever has seen them: the paper's global view. */
export class Union {
  readonly epoch: number;
  readonly genesis: Hex;
  readonly committee: Committee;
  readonly limits: ChainLimits;
  readonly permutations: Permutations;
  readonly poset: Poset;
  readonly toss: Toss;
  readonly timing: TimingChain;
  /** By level from 1: the round of the last decision that its timing unit waited for. */
  readonly rounds: number[] = [];
  /** Each candidate's first decision, once the votes are checked. */
  readonly decisions: Map<Unit, Decision> = new Map();

  constructor(view: View, suite: Suite) {
    this.epoch = view.epoch;
    this.genesis = view.genesis;
    this.committee = view.committee;
    this.limits = view.limits;
    this.permutations = view.permutations;
    this.poset = new Poset(view.committee.size);
    const coin = new LeaderlessCoin(this, suite, this.permutations);
    this.toss = (candidate, voter): 0 | 1 => coin.toss(candidate, voter);
    this.timing = new TimingChain(this.poset, this.permutations, this.toss, view.committee.rules);
  }

  /** The size of all its units, with their messages. */
  get bytes(): number {
    return this.poset.units.reduce((sum, { header }) => sum + unitBytes(header), 0);
  }

  /** The header's parents must be here. Throws an `AlephError` if it is invalid. */
  add(header: Header): Unit {
    const known = this.poset.get(header.hash);
    if (known !== undefined) return known;
    const unit = validUnit(
      header,
      header.parents.map((hash) => this.poset.get(hash)!),
      this.limits,
    );
    this.poset.add(unit);
    return unit;
  }

  /** Chooses the timing units that the units so far allow. */
  settle(): void {
    for (let next = this.timing.chooseNext(); next; next = this.timing.chooseNext()) {
      this.rounds.push(next.round);
    }
  }

  /**
   * A file holds one coin a level, so it takes the one tossed while choosing the timing units. It also
   * names units anew, which changes how ties are broken.
   */
  toFile(about: string): PosetFile {
    const { poset, permutations } = this;
    const levels = range(poset.level + 1);
    const coins = levels.map((): 0 | 1 => 0);
    const timing = new TimingChain(
      poset,
      permutations,
      (candidate, voter) => coins[voter.level - 1] = this.toss(candidate, voter),
      this.committee.rules,
    );
    while (timing.chooseNext());
    const idOf = (unit: Unit): string => `${unit.creator}.${unit.height}.${unit.hash.slice(0, 8)}`;
    return {
      about,
      members: poset.members,
      permutations: levels.map((level) => permutations(level)),
      coins,
      units: poset.units.map((unit) => (
        { id: idOf(unit), creator: unit.creator, parents: unit.parents.map(idOf) }
      )),
    };
  }
}
