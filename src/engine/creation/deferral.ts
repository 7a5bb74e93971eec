import { KiB } from "../../base/bytes.ts";
import { isBelow } from "../../poset/chain.ts";
import { unitBytes } from "../../poset/header.ts";
import type { Unit } from "../../poset/unit.ts";
import { type Context, isDue, roundTripOf } from "../context.ts";
import type { Fetcher } from "../sync/fetcher.ts";
import { Ration } from "../sync/ration.ts";
import { shows } from "../sync/shown.ts";
import type { View } from "../view.ts";
import { HeadStarts } from "./head_starts.ts";
import type { ParentSource } from "./parents.ts";
import { Suspects } from "./suspects.ts";
import { type Queued, UnitQueues } from "./unit_queues.ts";

/** In round trips: the longest deferral, and the longest that a busy member goes without a unit for one. */
const DEFERRAL_ROUND_TRIPS = 16;
const BLOCKED_ROUND_TRIPS = 8;
/** The pause between two rounds of statuses that announce deferred units. */
const NEWS_ROUND_TRIPS = 0.5;
/** So little of a chain is relayed, or comes with one request, and is not worth waiting for. */
const LIGHT_BYTES = 2 * KiB;

interface Deferred extends Queued {
  readonly since: number;
  /**
   * A sponsor brought a known forker's unit, which no peer gets without a sponsorship. A unit without a
   * reason only follows others of its chain.
   */
  readonly reason: "sponsor" | "suspect" | undefined;
}

/**
 * A unit on a parent that the peers lack waits at their end until they have fetched it. So the units of
 * suspects, and those that sponsor a fork, are first announced, and become parents once the peers show
 * them too. The peers then fetch them while ordering goes on. After that any unit may get a head start.
 */
export class Deferral {
  readonly suspects: Suspects;
  readonly ration: Ration;
  /** Grows whenever a deferral ends. */
  released = 0;
  readonly #context: Context;
  readonly #view: View;
  readonly #deferred = new UnitQueues<Deferred>();
  readonly #headStarts: HeadStarts;
  /** How many units of the view have been looked at. */
  #seen = 0;
  #hasNews = false;
  #newsAt = -Infinity;
  #blocked: { readonly since: number; readonly pausedAt: number | undefined } | undefined;

  constructor(context: Context, view: View, fetcher: Fetcher) {
    this.#context = context;
    this.#view = view;
    this.suspects = new Suspects(view);
    this.ration = new Ration(context, view, fetcher);
    this.#headStarts = new HeadStarts(context, view, fetcher, this.suspects);
  }

  /** Whether a member's next prime is unlikely to be a parent soon. */
  affects(member: number): boolean {
    return this.#firstWaiting(member) !== undefined || this.suspects.has(member);
  }

  /** A member's newest unit that may be a parent. */
  newest(member: number): Unit | undefined {
    return this.#before(member, this.#firstWaiting(member));
  }

  /** Call on each tick, before serving units and again before choosing parents. */
  update(): void {
    const { poset, forkers, self } = this.#view;
    if (this.#context.mode === "paper" || self === undefined) return;
    while (this.#seen < poset.units.length) {
      const unit = poset.units[this.#seen++]!;
      const suspected = this.#isSuspected(unit.creator);
      if (suspected) this.ration.withhold(unit);
      else this.ration.offer(unit);
      if (suspected && this.#onlyPilesUp(unit.creator)) this.ration.credit(unit);
      if (unit.creator === self || forkers.has(unit.creator)) continue;
      const sponsors = unit.parents.some((parent) => this.#needsSponsor(parent));
      const reason = sponsors ? "sponsor" : suspected ? "suspect" : undefined;
      if (reason === undefined && !this.#deferred.first(unit.creator)) this.#beginHeadStart(unit);
      else this.#deferred.add({ unit, since: this.#context.now, reason });
      this.#hasNews ||= reason !== undefined;
    }
    if (this.ration.tick()) this.#hasNews = true;
    this.#release((deferred) => this.#isOver(deferred));
  }

  /**
   * Call on each tick. `blocked` tells that this member is busy and has no useful unit to create.
   * `advancesWith` tells whether other parents would get it on.
   */
  noteBlocked(blocked: boolean, advancesWith: (source: ParentSource) => boolean): void {
    const context = this.#context;
    const { now } = context;
    const { firsts } = this.#deferred;
    const newest = (member: number): Unit | undefined =>
      this.#before(member, this.#deferred.first(member));
    this.#headStarts.noteBlocked(blocked, () => advancesWith({ newest }));
    if (!blocked || firsts.length === 0) return void (this.#blocked = undefined);
    const { since = now, pausedAt = now } = this.#blocked ?? {};
    // The time does not count while the peers fetch so much that it holds up their messages.
    const passing = firsts.some(({ unit }) => this.#fillsLinks(unit.creator));
    this.#blocked = { since: since + now - pausedAt, pausedAt: passing ? now : undefined };
    if (passing || !this.#hasPassed(BLOCKED_ROUND_TRIPS, this.#blocked.since)) return;
    // The quorum seems to need these members.
    this.#blocked = undefined;
    this.ration.raise();
    this.#release(({ unit }) => !this.ration.withholds(unit));
    context.out.wake(now);
  }

  /** Whether the peers are due a status, so that they fetch what is deferred or stop deferring it. */
  takeNews(): boolean {
    if (!this.#hasNews || !this.#hasPassed(NEWS_ROUND_TRIPS, this.#newsAt)) return false;
    this.#hasNews = false;
    this.#newsAt = this.#context.now;
    return true;
  }

  #firstWaiting(creator: number): Queued | undefined {
    return this.#headStarts.first(creator) ?? this.#deferred.first(creator);
  }

  #before(member: number, first: Queued | undefined): Unit | undefined {
    return first === undefined ? this.#view.poset.newest(member) : first.unit.parents[0];
  }

  #beginHeadStart(unit: Unit): void {
    if (this.#headStarts.begin(unit)) this.#hasNews = true;
  }

  /** Ends the oldest deferrals of each creator, as long as they pass the test. */
  #release(isOver: (deferred: Deferred) => boolean): void {
    for (const unit of this.#deferred.take(isOver)) {
      this.ration.offer(unit);
      this.#beginHeadStart(unit);
      this.released++;
    }
    this.released += this.#headStarts.end();
  }

  /** A suspicion lasts while the creator's units pile up, or its end would release them all at once. */
  #isSuspected(creator: number): boolean {
    if (this.#view.forkers.has(creator)) return false;
    if (this.suspects.has(creator)) return true;
    const first = this.#deferred.first(creator);
    return first !== undefined && this.ration.withholds(this.#view.poset.newest(creator)!) &&
      this.#hasPassed(DEFERRAL_ROUND_TRIPS, first.since);
  }

  /**
   * Whether a creator's units pile up although it is no suspect, and leaves out at most f members. Those
   * may be faulty, and would keep an honest one to its ration for ever.
   */
  #onlyPilesUp(creator: number): boolean {
    const first = this.#deferred.first(creator);
    return first !== undefined && !this.suspects.has(creator) && this.#quorumShows(first.unit);
  }

  /** Whether more of a chain is on offer, and not yet at a quorum, than a round trip can carry. */
  #fillsLinks(creator: number): boolean {
    const offered = this.#view.poset.at(creator, this.ration.offeredEnd(creator) - 1);
    return this.#lacksOver(offered, this.ration.rate * this.#roundTripMs);
  }

  /** Whether more than this many bytes of a unit's chain are not yet at a quorum. */
  #lacksOver(unit: Unit | undefined, bytes: number): boolean {
    for (; unit !== undefined && !this.#isAtQuorum(unit); unit = unit.parents[0]) {
      if ((bytes -= unitBytes(unit.header)) < 0) return true;
    }
    return false;
  }

  #isAtQuorum(unit: Unit): boolean {
    // A creator whose unit is this far down is no part of the quorum that will build on it.
    const absent = unit.level < this.#view.poset.level - 1 ? unit.creator : undefined;
    return this.#quorumShows(unit, absent);
  }

  #quorumShows(unit: Unit, absent?: number): boolean {
    const { keys, faulty } = this.#view.committee;
    return keys.filter((_, i) => i === absent || !this.#shows(i, unit)).length <= faulty;
  }

  /** A forker's unit that this member has not built on, whenever it came. */
  #needsSponsor(unit: Unit): boolean {
    return this.#view.forkers.has(unit.creator) && !isBelow(unit, this.#view.own);
  }

  #isOver({ unit, since, reason }: Deferred): boolean {
    const { committee, forkers, own } = this.#view;
    if (reason === undefined || forkers.has(unit.creator) || isBelow(unit, own)) return true;
    const isNear = reason === "sponsor"
      ? committee.keys.every((key, member) =>
        !this.#context.peers.has(key) || forkers.has(member) || this.#shows(member, unit)
      )
      : !this.#lacksOver(unit, this.ration.withholds(unit) ? 0 : LIGHT_BYTES);
    if (isNear) return true;
    return !this.ration.withholds(unit) &&
      this.#hasPassed(DEFERRAL_ROUND_TRIPS, this.ration.passedAt(unit) ?? since);
  }

  #shows(member: number, unit: Unit): boolean {
    return shows(this.#context, this.#view, member, unit);
  }

  #hasPassed(roundTrips: number, since: number): boolean {
    return isDue(this.#context, since + roundTrips * this.#roundTripMs);
  }

  get #roundTripMs(): number {
    return roundTripOf(this.#context, this.#view.committee);
  }
}
