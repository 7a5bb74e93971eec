import type { Hex } from "../../base/bytes.ts";
import { chainAt, isBelow } from "../../poset/chain.ts";
import type { View } from "../view.ts";

/** A peer keeps missing a creator's units if it did so on this many of the recent levels. */
const MISSES = 3;
const RECENT_LEVELS = 24;
const SUSPECT_LEVELS = 128;

/**
 * A member complains of a creator if it keeps fetching that creator's units because this member took them
 * as parents. The complaints of f+1 members make a suspect, which the faulty ones alone cannot do.
 */
export class Suspects {
  readonly #view: View;
  /** By creator and member, the last levels on which that member lacked a unit of that creator. */
  readonly #misses = new Map<number, Map<number, number[]>>();
  /** By creator, the last level of its suspicion. */
  readonly #until = new Map<number, number>();

  /** By creator and member, the last level on which that member's complaint holds. */
  readonly #complaints = new Map<number, Map<number, number>>();

  constructor(view: View) {
    this.#view = view;
  }

  has(creator: number): boolean {
    return (this.#until.get(creator) ?? -1) >= this.#view.poset.level;
  }

  /** The members that have kept missing a creator's units. They may all be faulty. */
  complainants(creator: number): number[] {
    const complaints = [...this.#complaints.get(creator) ?? []];
    return complaints.flatMap(([member, until]) => until >= this.#view.poset.level ? [member] : []);
  }

  /** Takes note of a request for the units above these heights. */
  noteSync(peer: Hex, heights: readonly number[]): void {
    const { own } = this.#view;
    const held = own === undefined ? 0 : heights[own.creator] ?? 0;
    if (own === undefined || held === 0) return;
    chainAt(own, held - 1).tops.forEach((top, creator) => {
      if (top?.forked === false && top.height >= (heights[creator] ?? Infinity)) {
        this.noteMiss(peer, creator);
      }
    });
  }

  /** Takes note of a request for units by hash. */
  noteWanted(peer: Hex, wanted: readonly Hex[]): void {
    const { poset, own } = this.#view;
    for (const unit of wanted.flatMap((hash) => poset.get(hash) ?? [])) {
      if (isBelow(unit, own)) this.noteMiss(peer, unit.creator);
    }
  }

  /** Takes note that a peer needed a creator's unit from this member. */
  noteMiss(peer: Hex, creator: number): void {
    const { committee, forkers, self, poset: { level } } = this.#view;
    const member = committee.indexOf(peer);
    if (member === undefined || creator === self || creator === member) return;
    if (forkers.has(creator)) return;
    const misses = this.#misses.get(creator) ?? new Map<number, number[]>();
    const levels = misses.get(member) ?? [];
    if (levels.at(-1) === level) return;
    this.#misses.set(creator, misses.set(member, [...levels, level].slice(-MISSES)));
    const missing = [...misses]
      .filter(([, each]) => each.length === MISSES && each[0]! > level - RECENT_LEVELS);
    const complaints = this.#complaints.get(creator) ?? new Map<number, number>();
    // Large pages are few, so one miss renews a complaint.
    if (missing.some(([each]) => each === member) || (complaints.get(member) ?? -1) >= level) {
      complaints.set(member, level + SUSPECT_LEVELS);
    }
    this.#complaints.set(creator, complaints);
    if (missing.length <= committee.faulty) return;
    this.#until.set(creator, level + SUSPECT_LEVELS);
    // So many are not all faulty: the network is slow, and no quorum is left without them.
    if (committee.keys.filter((_, i) => this.has(i)).length <= committee.faulty) return;
    this.#misses.clear();
    this.#until.clear();
  }
}
