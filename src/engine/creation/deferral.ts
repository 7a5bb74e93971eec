import { isBelow } from "../../poset/chain.ts";
import type { Unit } from "../../poset/unit.ts";
import { type Context, isDue } from "../context.ts";
import type { Fetcher } from "../sync/fetcher.ts";
import { Ration } from "../sync/ration.ts";
import type { View } from "../view.ts";
import { Suspects } from "./suspects.ts";

/** In round trips: the longest deferral, and the longest that a busy member goes without a unit for one. */
const DEFERRAL_ROUND_TRIPS = 16;
const BLOCKED_ROUND_TRIPS = 4;
/** The pause between two rounds of statuses that announce deferred units. */
const NEWS_ROUND_TRIPS = 0.5;
const MIN_ROUND_TRIP_MS = 10;

interface Deferred {
  readonly unit: Unit;
  readonly since: number;
  /** It brought a known forker's unit, which no peer gets without a sponsorship. */
  readonly sponsors: boolean;
}

/**
 * A unit on a parent that the peers lack waits at their end until they have fetched it. So the units of
 * suspects, and those that sponsor a fork, are first announced, and become parents once the peers show
 * them too. The peers then fetch them while ordering goes on.
 */
export class Deferral {
  readonly suspects: Suspects;
  readonly ration: Ration;
  /** Grows whenever a deferral ends. */
  released = 0;
  readonly #context: Context;
  readonly #view: View;
  /** By creator, oldest first. None is empty. */
  readonly #deferred = new Map<number, Set<Deferred>>();
  /** By forker, the size of the view when it was convicted. */
  readonly #convictedAt = new Map<number, number>();
  /** How many units of the view have been looked at. */
  #seen = 0;
  #hasNews = false;
  #newsAt = -Infinity;
  #blockedSince: number | undefined;

  constructor(context: Context, view: View, fetcher: Fetcher) {
    this.#context = context;
    this.#view = view;
    this.suspects = new Suspects(view);
    this.ration = new Ration(context, view, fetcher);
  }

  /** Whether a member's next prime is unlikely to be a parent soon. */
  affects(member: number): boolean {
    return this.#deferred.has(member) || this.suspects.has(member);
  }

  /** A member's newest unit that may be a parent. */
  newest(member: number): Unit | undefined {
    const [first] = this.#deferred.get(member) ?? [];
    return first === undefined ? this.#view.poset.newest(member) : first.unit.parents[0];
  }

  /** Call on each tick, before serving units and again before choosing parents. */
  update(): void {
    const { poset, forkers, self } = this.#view;
    if (this.#context.mode === "paper" || self === undefined) return;
    for (const forker of forkers.keys()) {
      if (!this.#convictedAt.has(forker)) this.#convictedAt.set(forker, poset.units.length);
    }
    while (this.#seen < poset.units.length) {
      const unit = poset.units[this.#seen++]!;
      const suspected = this.#isSuspected(unit.creator);
      if (suspected) this.ration.withhold(unit);
      else this.ration.offer(unit);
      if (unit.creator === self || forkers.has(unit.creator)) continue;
      const sponsors = unit.parents.some((parent) => this.#cameBySponsor(parent));
      if (!sponsors && !suspected) continue;
      const queue = this.#deferred.get(unit.creator) ?? new Set<Deferred>();
      this.#deferred.set(unit.creator, queue.add({ unit, since: this.#context.now, sponsors }));
      this.#hasNews = true;
    }
    if (this.ration.tick()) this.#hasNews = true;
    for (const [creator, queue] of this.#deferred) {
      for (const deferred of queue) {
        if (!this.#isOver(deferred)) break;
        queue.delete(deferred);
        this.ration.offer(deferred.unit);
        this.released++;
      }
      if (queue.size === 0) this.#deferred.delete(creator);
    }
  }

  /** Call on each tick. `blocked` tells that this member is busy and has no unit to create. */
  noteBlocked(blocked: boolean): void {
    const context = this.#context;
    if (!blocked || this.#deferred.size === 0) return void (this.#blockedSince = undefined);
    this.#blockedSince ??= context.now;
    if (!this.#hasPassed(BLOCKED_ROUND_TRIPS, this.#blockedSince + this.ration.busyMs)) return;
    // The quorum seems to need these members.
    this.#blockedSince = undefined;
    this.#deferred.clear();
    this.suspects.clear();
    this.ration.offerAll();
    this.released++;
    context.out.wake(context.now);
  }

  /** Whether the peers are due a status, so that they fetch what is deferred or stop deferring it. */
  takeNews(): boolean {
    if (!this.#hasNews || !this.#hasPassed(NEWS_ROUND_TRIPS, this.#newsAt)) return false;
    this.#hasNews = false;
    this.#newsAt = this.#context.now;
    return true;
  }

  /** A suspicion lasts while the creator's units pile up, or its end would release them all at once. */
  #isSuspected(creator: number): boolean {
    if (this.#view.forkers.has(creator)) return false;
    if (this.suspects.has(creator)) return true;
    const [first] = this.#deferred.get(creator) ?? [];
    return first !== undefined && this.ration.withholds(this.#view.poset.newest(creator)!) &&
      this.#hasPassed(DEFERRAL_ROUND_TRIPS, first.since);
  }

  #cameBySponsor({ creator, hash }: Unit): boolean {
    const convictedAt = this.#convictedAt.get(creator);
    return convictedAt !== undefined && this.#view.poset.positionOf(hash)! >= convictedAt;
  }

  #isOver({ unit, since, sponsors }: Deferred): boolean {
    const { committee, forkers, own } = this.#view;
    if (forkers.has(unit.creator) || isBelow(unit, own)) return true;
    const lacking = committee.keys.filter((key, member) =>
      sponsors
        ? this.#context.peers.has(key) && !forkers.has(member) && !this.#shows(member, unit)
        : !this.#shows(member, unit)
    );
    if (lacking.length <= (sponsors ? 0 : committee.faulty)) return true;
    return !this.ration.withholds(unit) &&
      this.#hasPassed(DEFERRAL_ROUND_TRIPS, this.ration.passedAt(unit) ?? since);
  }

  #shows(member: number, unit: Unit): boolean {
    const { poset, committee, epoch, self } = this.#view;
    if (member === self) return true;
    const status = this.#context.peers.get(committee.keys[member]!);
    if (status?.epoch === epoch && (status.heights[unit.creator] ?? 0) > unit.height) return true;
    return isBelow(unit, poset.newest(member));
  }

  #hasPassed(roundTrips: number, since: number): boolean {
    const roundTrip = this.#context.records.typicalRoundTrip(this.#view.committee);
    return isDue(this.#context, since + roundTrips * Math.max(MIN_ROUND_TRIP_MS, roundTrip));
  }
}
