import type { Hex } from "../base/bytes.ts";
import { quorumOf } from "../crypto/committee.ts";
import { jumpAfter, type Top, uniteTops } from "./chain.ts";
import { type Header, unitWeight } from "./header.ts";
import { Support } from "./support.ts";

/** #s: the number of distinct creators. */
export function supportSize(units: readonly Unit[]): number {
  const creators = new Set<number>();
  for (const unit of units) creators.add(unit.creator);
  return creators.size;
}

/**
 * A header on its parents, with all that follows from its cone. Building one takes O(N²) steps, with no
 * search of the graph, and changes no other unit: so a draft or a doubtful unit can be tried out.
 */
export class Unit {
  readonly forked = false;
  /** Replaced by a compact one once its batches are in the log. */
  header: Header;
  readonly hash: Hex;
  readonly creator: number;
  readonly height: number;
  /** The predecessor first. */
  readonly parents: readonly Unit[];
  /** The two ends of shortcuts down its chain. */
  readonly dealingUnit: Unit;
  readonly jump: Unit;
  /** By creator. */
  readonly tops: readonly Top[];
  readonly level: number;
  readonly prime: boolean;
  /** The primes in its cone of its own level, and of the level below. */
  readonly support: Support;
  readonly supportBelow: Support;
  /** How many units its chain has on its level, and the weight of its whole chain. */
  readonly run: number;
  readonly chainWeight: number;
  /** How many units of its chain are spare: neither prime, nor in support of more of a quorum's primes. */
  readonly spareUnits: number;

  /** The parents must pass `checkParents`. */
  constructor(header: Header, parents: readonly Unit[], members: number) {
    const predecessor = parents[0];
    this.header = header;
    this.hash = header.hash;
    this.creator = header.creator;
    this.height = header.height;
    this.parents = parents;
    this.dealingUnit = predecessor?.dealingUnit ?? this;
    this.jump = predecessor === undefined ? this : jumpAfter(predecessor);
    this.chainWeight = (predecessor?.chainWeight ?? 0) + unitWeight(header);

    const tops = topsBelow(parents, members);
    const own = tops[this.creator];
    // A unit of its own creator above the predecessor is a fork, or stands on one.
    tops[this.creator] = own === predecessor ? this : uniteTops(own, this);
    this.tops = tops;

    const highest = parents.reduce((level, parent) => Math.max(level, parent.level), 0);
    const onHighest = uniteSupport(parents, highest, members);
    onHighest.supportAll(this.creator);
    const quorum = quorumOf(members);
    const rises = supportSize(onHighest.primes(quorum)) >= quorum;
    this.level = rises ? highest + 1 : highest;
    this.prime = predecessor?.level !== this.level;
    this.run = this.prime ? 1 : predecessor!.run + 1;
    this.support = rises ? new Support(members) : onHighest;
    this.supportBelow = rises ? onHighest : uniteSupport(parents, highest - 1, members);
    if (this.prime) {
      this.supportBelow.supportAll(this.creator);
      this.support.enter(this);
      this.support.supportAll(this.creator);
    }
    const needed = this.prime ||
      this.support.creators() > Math.max(quorum - 1, predecessor!.support.creators());
    this.spareUnits = (predecessor?.spareUnits ?? 0) + (needed ? 0 : 1);
  }

  /** ↓U, for a prime: the primes one level lower with a quorum of timely supporters in its cone. */
  primeAncestors(): Unit[] {
    return this.supportBelow.primes(quorumOf(this.tops.length));
  }
}

function topsBelow(parents: readonly Unit[], members: number): Top[] {
  const tops: Top[] = new Array(members).fill(undefined);
  for (const parent of parents) {
    for (let i = 0; i < members; i++) tops[i] = uniteTops(tops[i], parent.tops[i]);
  }
  return tops;
}

function uniteSupport(parents: readonly Unit[], level: number, members: number): Support {
  const support = new Support(members);
  for (const parent of parents) {
    if (parent.level === level) support.unite(parent.support);
    else if (parent.level === level + 1) support.unite(parent.supportBelow);
  }
  return support;
}
