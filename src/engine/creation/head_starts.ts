import { KiB } from "../../base/bytes.ts";
import { HASH_LENGTH } from "../../crypto/hash.ts";
import { isBelow } from "../../poset/chain.ts";
import { unitBytes } from "../../poset/header.ts";
import type { Unit } from "../../poset/unit.ts";
import { type Context, isDue, roundTripOf } from "../context.ts";
import type { Fetcher } from "../sync/fetcher.ts";
import { shows } from "../sync/shown.ts";
import type { View } from "../view.ts";
import { Reliance } from "./reliance.ts";
import type { Suspects } from "./suspects.ts";
import { type Queued, UnitQueues } from "./unit_queues.ts";

/** A chain's load is the bytes of those of its newest units that this member has not built on. */
const LOAD_UNITS = 32;
/** So much of a header, and a parent of each member, is usual and no load. */
const USUAL_HEADER_BYTES = 256;
const HEAVY_BYTES = 4 * KiB;
/** The longest head start, in round trips and transfers of the load. A false complaint costs this much. */
const ROUND_TRIPS = 3.25;
const TRANSFERS = 1.5;
/** The most that the units before it add. The load grows with the wait, and would feed it. */
const BACKLOG_ROUND_TRIPS = 2;
/** A link that stalled while it was measured looks far too slow. */
const MAX_ROUND_TRIPS = 16;
/** A member that is more levels behind than this gains nothing from one. */
const NEAR_LEVELS = 24;

interface HeadStart extends Queued {
  /** The heavy tops of its cone: itself, or others' units that it would bring in. */
  readonly tops: readonly Unit[];
}

/**
 * Gives the members that complain of a creator time to fetch its heavy units before anything is built on
 * them. The complaints may all be false, so the time is short, and limits no throughput.
 */
export class HeadStarts {
  readonly #context: Context;
  readonly #view: View;
  readonly #fetcher: Fetcher;
  readonly #suspects: Suspects;
  readonly #reliance: Reliance;
  readonly #queues = new UnitQueues<HeadStart>();
  /** For each heavy top, when it was first seen and the load of its chain. */
  readonly #begun = new WeakMap<Unit, { at: number; readonly bytes: number }>();

  constructor(context: Context, view: View, fetcher: Fetcher, suspects: Suspects) {
    this.#context = context;
    this.#view = view;
    this.#fetcher = fetcher;
    this.#suspects = suspects;
    this.#reliance = new Reliance(context, view);
  }

  first(creator: number): Queued | undefined {
    return this.#queues.first(creator);
  }

  /** Takes a unit that is on offer to the peers, and returns whether it gets a head start. */
  begin(unit: Unit): boolean {
    if (!this.#reliance.isAlert) return false;
    const tops = unit.tops.filter((top): top is Unit =>
      top?.forked === false && this.#lacking(top).length > 0 && this.#isHeavy(top)
    );
    if (tops.length > 0) this.#queues.add({ unit, tops });
    return tops.length > 0;
  }

  /** Ends those that are over, and returns their number. */
  end(): number {
    return this.#queues.take((entry) => this.#awaited(entry).length === 0).toArray().length;
  }

  /**
   * Call on each tick. `blocked` tells that this member is busy and has no useful unit to create, and
   * `wouldAdvance` whether it would get on without head starts.
   */
  noteBlocked(blocked: boolean, wouldAdvance: () => boolean): void {
    const { poset, own } = this.#view;
    if (!blocked) return this.#reliance.tick(undefined);
    // The units of a creator that lags are not the ones that are needed.
    const recent = this.#queues.firsts
      .filter(({ unit }) => poset.newest(unit.creator)!.level >= (own?.level ?? 0));
    const needed = recent.length > 0 && wouldAdvance() ? recent : [];
    const heavy = needed.filter(({ unit, tops }) => tops.includes(unit));
    this.#reliance.tick(new Set(heavy.flatMap((entry) => this.#awaited(entry))));
    if (needed.length === heavy.length || !this.#reliance.isLate()) return;
    // A member that is needed has built on these, so the complainants must have them in any case.
    const carriers = needed.filter((entry) => !heavy.includes(entry));
    for (const top of carriers.flatMap(({ tops }) => tops)) this.#begun.get(top)!.at = -Infinity;
    this.#context.out.wake(this.#context.now);
  }

  /** The members that a unit still waits for. */
  #awaited({ tops }: HeadStart): number[] {
    const context = this.#context;
    return tops.flatMap((top) => {
      const lacking = this.#lacking(top);
      if (lacking.length === 0) return [];
      const { at, bytes } = this.#begun.get(top)!;
      return isDue(context, at + this.#longestMs(top, bytes)) ? [] : lacking;
    });
  }

  #longestMs({ header }: Unit, load: number): number {
    const { committee } = this.#view;
    const roundTrip = roundTripOf(this.#context, committee);
    const transferMs = (bytes: number): number =>
      TRANSFERS * this.#context.records.typicalTransferMs(committee, bytes);
    const mostMs = transferMs(unitBytes(header)) + BACKLOG_ROUND_TRIPS * roundTrip;
    const ms = ROUND_TRIPS * roundTrip + Math.min(transferMs(load), mostMs);
    return Math.min(ms, MAX_ROUND_TRIPS * roundTrip);
  }

  /** Those who complain of a unit's creator, are worth waiting for, and do not show the unit. */
  #lacking(unit: Unit): number[] {
    const [context, view] = [this.#context, this.#view];
    const { poset, committee, forkers, own } = view;
    if (forkers.has(unit.creator) || isBelow(unit, own)) return [];
    return this.#suspects.complainants(unit.creator).filter((member) =>
      this.#reliance.heeds(member) && context.peers.has(committee.keys[member]!) &&
      (poset.newest(member)?.level ?? 0) >= poset.level - NEAR_LEVELS &&
      !shows(context, view, member, unit)
    );
  }

  /** A top's time begins when it is first found heavy. */
  #isHeavy(top: Unit): boolean {
    if (this.#begun.has(top)) return true;
    const bytes = this.#loadOf(top);
    if (bytes <= HEAVY_BYTES) return false;
    this.#begun.set(top, { at: this.#context.now, bytes });
    this.#fetcher.measureAll(this.#view.committee, bytes);
    return true;
  }

  #loadOf(top: Unit): number {
    const usual = USUAL_HEADER_BYTES + HASH_LENGTH * this.#view.committee.size;
    let bytes = 0;
    for (let unit: Unit | undefined = top; unit !== undefined; unit = unit.parents[0]) {
      if (isBelow(unit, this.#view.own)) break;
      // So many headers are heavy by themselves.
      if (top.height - unit.height === LOAD_UNITS) return bytes + 2 * HEAVY_BYTES;
      bytes += unitBytes(unit.header) - Math.min(unit.header.bytes.length, usual);
    }
    return bytes;
  }
}
