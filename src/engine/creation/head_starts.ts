import { KiB } from "../../base/bytes.ts";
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

/** A chain's load is the messages in those of its newest units that this member has not built on. */
const LOAD_UNITS = 32;
const HEAVY_BYTES = 4 * KiB;
/** The longest head start, in round trips and transfers of the load. A false complaint costs this much. */
const ROUND_TRIPS = 3.25;
const TRANSFERS = 1.5;
/** A member that is more levels behind than this gains nothing from one. */
const NEAR_LEVELS = 24;

interface HeadStart extends Queued {
  /** The load of its chain. A light unit waits only because it stands on one that does. */
  readonly bytes: number;
}

/** What head starts need of the deferral whose last stage they are. */
interface Owner {
  readonly suspects: Suspects;
  /** A member's newest unit that may be a parent. */
  newest(member: number): Unit | undefined;
}

/**
 * Gives the members that complain of a creator time to fetch its heavy units before they become parents.
 * The complaints may all be false, so the time is short, and limits no throughput.
 */
export class HeadStarts {
  readonly #context: Context;
  readonly #view: View;
  readonly #fetcher: Fetcher;
  readonly #owner: Owner;
  readonly #reliance: Reliance;
  readonly #queues = new UnitQueues<HeadStart>();

  constructor(context: Context, view: View, fetcher: Fetcher, owner: Owner) {
    this.#context = context;
    this.#view = view;
    this.#fetcher = fetcher;
    this.#owner = owner;
    this.#reliance = new Reliance(context);
  }

  first(creator: number): Queued | undefined {
    return this.#queues.first(creator);
  }

  /** Takes a unit that is on offer to the peers, and returns whether it gets a head start. */
  begin(unit: Unit): boolean {
    if (!this.#reliance.onComplainants) return false;
    const bytes = this.#isMissed(unit) ? this.#loadOf(unit) : 0;
    if (bytes > HEAVY_BYTES) this.#fetcher.measureAll(this.#view.committee, bytes);
    else if (!this.#standsOnWaiting(unit)) return false;
    this.#queues.add({ unit, since: this.#context.now, bytes });
    return true;
  }

  /** Ends those that are over, and returns their number. */
  end(): number {
    return this.#queues.take((entry) => this.#isOver(entry)).toArray().length;
  }

  /** Call on each tick. `blocked` tells that this member is busy and has no useful unit to create. */
  noteBlocked(blocked: boolean): void {
    const { poset, own, committee } = this.#view;
    const level = own?.level ?? 0;
    // A creator that lags would not help the level on.
    const couldHelp = ({ unit }: Queued): boolean => poset.newest(unit.creator)!.level >= level;
    const counts = !this.#reliance.onComplainants || this.#queues.firsts.some(couldHelp);
    this.#reliance.tick(level, roundTripOf(this.#context, committee), blocked && counts);
  }

  #isOver({ unit, since, bytes }: HeadStart): boolean {
    const { forkers, own, committee } = this.#view;
    if (!this.#reliance.onComplainants || forkers.has(unit.creator)) return true;
    if (isBelow(unit, own)) return true;
    if (this.#standsOnWaiting(unit)) return false;
    if (bytes <= HEAVY_BYTES || !this.#isMissed(unit)) return true;
    const transferMs = this.#context.records.typicalTransferMs(committee, bytes);
    const longestMs = ROUND_TRIPS * roundTripOf(this.#context, committee) + TRANSFERS * transferMs;
    return isDue(this.#context, since + longestMs);
  }

  /** Whether a connected member that keeps up complains of a unit's creator, and does not show the unit. */
  #isMissed(unit: Unit): boolean {
    const [context, view] = [this.#context, this.#view];
    return this.#owner.suspects.complainants(unit.creator).some((member) =>
      context.peers.has(view.committee.keys[member]!) &&
      (view.poset.newest(member)?.level ?? 0) >= view.poset.level - NEAR_LEVELS &&
      !shows(context, view, member, unit)
    );
  }

  #loadOf(top: Unit): number {
    let bytes = 0;
    for (let unit: Unit | undefined = top; unit !== undefined; unit = unit.parents[0]) {
      if (isBelow(unit, this.#view.own)) break;
      // So many headers are heavy by themselves.
      if (top.height - unit.height === LOAD_UNITS) return bytes + 2 * HEAVY_BYTES;
      bytes += unitBytes(unit.header) - unit.header.bytes.length;
    }
    return bytes;
  }

  /** Otherwise an accomplice's light units would bring in what waits. */
  #standsOnWaiting({ parents }: Unit): boolean {
    const { forkers } = this.#view;
    return parents.some(({ creator, height }, i) =>
      i > 0 && !forkers.has(creator) && height > (this.#owner.newest(creator)?.height ?? -1)
    );
  }
}
