import { type Hex, KiB } from "../../base/bytes.ts";
import { AlephError } from "../../base/errors.ts";
import {
  decodeHeader,
  MAX_HEADER_BYTES,
  MAX_UNIT_BYTES,
  type UncheckedHeader,
  unitBytes,
} from "../../poset/header.ts";
import type { Unit } from "../../poset/unit.ts";
import { type Context, isDue, pageBytesFor } from "../context.ts";
import {
  NO_UNITS,
  PAGE_BYTES,
  type Parcel,
  parcelBytes,
  totalParcelBytes,
  type UnitNotice,
  type UnitsReply,
} from "../messages.ts";
import type { Load, View } from "../view.ts";
import type { Fetcher, Question, Wish } from "./fetcher.ts";
import { Intake } from "./intake.ts";
import { FACTOR } from "./patience.ts";
import { Sponsors } from "./sponsors.ts";

/** A missing unit may be on its way for half a round trip, within these bounds. */
const MIN_GRACE_MS = 10;
const MAX_GRACE_MS = 500;
/** For each member, the units of a small gap. */
const SMALL_UNITS = 4;
const MAX_PUSHES_BEHIND = 6;
const LARGE_PUSH_BYTES = 4 * KiB;

interface Claim {
  readonly heights: readonly number[];
  readonly since: number;
}

/** What one peer has shown of this epoch. It outlives the peer's connections. */
class Source {
  /** The oldest claim that the view does not meet, which newer ones cannot put off, and the newest. */
  oldest: Claim | undefined;
  newest: Claim | undefined;
  /** The height up to which it has shown its own chain. No push below that is still on its way. */
  ownHeight = 0;
  /** When a push of its own came so late that such units are fetched from others. */
  trailedAt: number | undefined;
  /** The size of the view at the request that it has not answered. */
  viewSizeAsked = Infinity;
  /** Its last reply was cut short, before this unit if it named one. */
  more = false;
  next: UnitNotice | undefined;

  /**
   * If others have brought the named unit, the next one of its chain is taken to be as large. A small
   * request would only learn that, and a push that always comes late would then win each time.
   */
  updateNext(heights: readonly number[]): void {
    const { next, newest } = this;
    if (next === undefined) return;
    const height = heights[next.creator] ?? Infinity;
    if (height <= next.height) return;
    this.next = height < (newest?.heights[next.creator] ?? 0) ? { ...next, height } : undefined;
  }
}

/**
 * Completes the view. A gap that does not close by itself is filled by a sync with each peer that shows
 * it. The first request is small, and peers take turns at what does not fit. What a sync by heights
 * cannot bring, a fork's other branch, comes by a sponsorship.
 */
export class Repair {
  readonly intake: Intake;
  readonly sponsors: Sponsors;
  readonly #context: Context;
  readonly #view: View;
  readonly #fetcher: Fetcher;
  readonly #sources = new Map<Hex, Source>();
  readonly #broughtBy = new WeakMap<Unit, Hex>();

  constructor(context: Context, view: View, fetcher: Fetcher) {
    this.#context = context;
    this.#view = view;
    this.#fetcher = fetcher;
    this.intake = new Intake(context, view);
    this.sponsors = new Sponsors(context, view, this.intake, fetcher);
    fetcher.clear("units");
  }

  /** Whether a peer's pushes are still queued far behind. More of them would only come twice. */
  trails(peer: Hex): boolean {
    const at = this.#sources.get(peer)?.trailedAt;
    return at !== undefined && !this.#fetcher.hasRead(peer, at);
  }

  /** Takes units in, and returns the last that lacks a parent. */
  receive(peer: Hex, parcels: readonly Parcel[], pushed: boolean): Load | undefined {
    const { poset, committee } = this.#view;
    const source = this.#source(peer);
    const delivered = new Set<Unit>();
    let last: Load | undefined;
    for (const parcel of parcels) {
      const place = poset.units.length;
      const header = decodeHeader(parcel.header, this.#view);
      const load = this.intake.receive(peer, header, parcel.bodies);
      // Units that this one releases were brought by others.
      const admitted = poset.units[place];
      if (admitted !== undefined) this.#broughtBy.set(admitted, peer);
      if (pushed && parcelBytes(parcel) > LARGE_PUSH_BYTES) this.#notePush(peer, header);
      const unit = admitted ??
        (pushed || load ? undefined : this.#overtaken(source, header, parcel));
      // A push of others' units would pay for a request that is never answered.
      if (unit && (!pushed || committee.keys[unit.creator] === peer)) delivered.add(unit);
      if (load === undefined) continue;
      const { creator, height, hash } = (last = load).header;
      if (committee.keys[creator] === peer) source.ownHeight = Math.max(source.ownHeight, height);
      if (!this.intake.find(peer, hash)) {
        this.noteHeights(peer, poset.heights().with(creator, height + 1));
      }
    }
    if (delivered.size > 0) {
      const spared = (other: Hex): number => this.#bytesSpared(other, [...delivered]);
      this.#fetcher.noteDelivery("units", peer, spared);
    }
    return last && !poset.has(last.header.hash) ? last : undefined;
  }

  noteHeights(peer: Hex, heights: readonly number[]): void {
    const source = this.#source(peer);
    source.newest = { heights, since: this.#context.now };
    source.oldest ??= source.newest;
    const own = heights[this.#view.committee.indexOf(peer) ?? -1] ?? 0;
    source.ownHeight = Math.max(source.ownHeight, own);
  }

  /** Starts a sync of one page, unless one with this peer is open. */
  sync(peer: Hex): boolean {
    if (!this.#fetcher.isFree("units", peer)) return false;
    const limit = Math.max(pageBytesFor(this.#context, peer), this.#source(peer).next?.size ?? 0);
    this.#fetcher.schedule("units", [this.#wishFor(peer, this.#heightsFor(peer), limit)]);
    return true;
  }

  onUnits(peer: Hex, { parcels, more, next, heights }: UnitsReply): void {
    if (next && next.size > MAX_UNIT_BYTES + MAX_HEADER_BYTES) {
      throw new AlephError("invalid", `it announced a unit of ${next.size} bytes`);
    }
    const source = this.#source(peer);
    const { units } = this.#view.poset;
    // Another peer may have overtaken the reply, which a faulty member can do to every one.
    const before = Math.min(units.length, parcels.length > 0 ? source.viewSizeAsked : Infinity);
    // A reply lists parents first, so what it leaves without a parent stands on a fork.
    const blocked = this.receive(peer, parcels, false);
    source.viewSizeAsked = Infinity;
    const news = units.length > before || next?.size !== source.next?.size;
    const bytes = totalParcelBytes(parcels);
    if (!this.#fetcher.isAsked("units", peer)) return;
    this.#fetcher.noteReply("units", peer, { bytes, fruitless: more && !news });
    source.more = more;
    source.next = next;
    this.noteHeights(peer, heights);
    source.oldest = source.newest = more ? { heights, since: -Infinity } : undefined;
    // A peer that has left the epoch names no heights.
    if (this.sponsors.of(peer) !== undefined || heights.length === 0) return;
    const sponsor = blocked && !this.#view.forkers.has(blocked.header.creator)
      ? blocked
      : more
      ? undefined
      : this.#newestHeld(peer);
    this.sponsors.start(peer, sponsor);
  }

  tick(): void {
    const { peers } = this.#context;
    const wishes: Wish[] = [];
    const busy = this.sponsors.tick();
    for (const [peer, source] of this.#sources) {
      if (busy.has(peer) || peers.get(peer)?.epoch !== this.#view.epoch) continue;
      const wish = this.#syncWith(peer, source);
      if (wish !== undefined) wishes.push(wish);
    }
    this.#fetcher.schedule("units", wishes);
  }

  #source(peer: Hex): Source {
    let source = this.#sources.get(peer);
    if (source === undefined) this.#sources.set(peer, source = new Source());
    return source;
  }

  /**
   * What need not come from this peer: the view, and the units that wait right above it. After a fork,
   * those in their creator's pool do not count, since it may never send their cone.
   */
  #heightsFor(peer: Hex): number[] {
    const { intake } = this;
    const { committee: { keys }, forkers } = this.#view;
    return this.#view.heights().map((height, i) => {
      if (height === NO_UNITS) return height;
      const pushed = forkers.size > 0 ? height : intake.firstNotHeld(keys[i]!, i, height);
      return intake.firstNotHeld(peer, i, pushed);
    });
  }

  /** The request that is due to this peer, if it has shown something that the view lacks. */
  #syncWith(peer: Hex, source: Source): Wish | undefined {
    const context = this.#context;
    const [held] = this.intake.held(peer);
    if (held === undefined && source.oldest === undefined) return undefined;
    const heights = this.#heightsFor(peer);
    source.updateNext(heights);
    if (unitsBeyond(source.oldest, heights) === 0) source.oldest = source.newest;
    if (unitsBeyond(source.oldest, heights) === 0) source.oldest = source.newest = undefined;
    const since = Math.min(source.oldest?.since ?? Infinity, held?.since ?? Infinity);
    const record = context.records.of(peer);
    const grace = Math.min(MAX_GRACE_MS, Math.max(MIN_GRACE_MS, (record.roundTrip ?? 0) / 2));
    if (!isDue(context, since + grace * context.tuning.waits)) return undefined;

    const { size } = this.#view.committee;
    const page = pageBytesFor(this.#context, peer);
    const small = Math.min(page, record.smallBytes(size));
    const far = unitsBeyond(source.newest, heights) > size * SMALL_UNITS;
    if (this.sponsors.lacksForks(peer) && !far) {
      return void this.sponsors.start(peer, this.#newestHeld(peer));
    }
    // Wire version 1 has no small requests.
    if (far && context.wires.get(peer) === 1) return this.#wishFor(peer, heights, page, PAGE_BYTES);
    const needed = source.next?.size ?? 0;
    const gap = needed * Math.max(1, unitsBeyond(source.newest, heights));
    if (gap <= small && !(far && source.more)) return this.#wishFor(peer, heights, small);
    const shown = Math.max(far ? page : Math.min(page, gap), needed + small);
    // The claim is some turns old. Without room for newer units, a stream would stay that far ahead.
    const limit = Math.max(shown, Math.min(page, 2 * shown));
    const pusher = needed > small ? this.#pusherOf(source.next!, source.newest) : undefined;
    return { ...this.#wishFor(peer, heights, limit, shown), pusher };
  }

  #wishFor(peer: Hex, heights: readonly number[], bytes: number, bulkBytes?: number): Wish {
    const { epoch, committee, poset } = this.#view;
    const limit = Math.ceil(bytes);
    const relayers = Math.max(1, committee.size - 2);
    const relayBytes = Math.floor(this.#context.records.of(peer).bytesInFlight(relayers));
    const make = (): Question => {
      this.#source(peer).viewSizeAsked = poset.units.length;
      return { request: { type: "getUnits", epoch, heights, limit, relayBytes } };
    };
    return { peer, bulkBytes, make };
  }

  /**
   * A large unit takes a while on a thin link, so its creator's push may still be arriving. One that is
   * many units behind is not waited for, or a steady stream could come later and later.
   */
  #pusherOf({ creator, height }: UnitNotice, claim: Claim | undefined): Hex | undefined {
    if (isFarAhead(claim, creator, height)) return undefined;
    const key = this.#view.committee.keys[creator];
    const pushes = key !== undefined && this.#context.peers.get(key)?.epoch === this.#view.epoch &&
      !this.intake.isCrowded(key) && this.#source(key).ownHeight <= height;
    return pushes ? key : undefined;
  }

  /** While the log is stalled, a sender must keep the whole pace, or its units' lateness adds up. */
  #bytesSpared(peer: Hex, units: readonly Unit[]): number {
    const { keys, faulty } = this.#view.committee;
    const stalled = keys.filter((key) => this.#context.peers.get(key)?.stalled).length > faulty;
    return this.#bytesShown(peer, units) / (stalled ? FACTOR : 1);
  }

  #notePush(peer: Hex, { creator, height }: UncheckedHeader): void {
    const { keys, faulty } = this.#view.committee;
    if (keys[creator] !== peer || this.trails(peer)) return;
    const ahead = keys.filter((key) => isFarAhead(this.#sources.get(key)?.newest, creator, height));
    if (ahead.length > faulty) this.#source(peer).trailedAt = this.#context.now;
  }

  /**
   * The unit of a reply, if another peer has brought it since the request. It still counts, or a faulty
   * member could run just ahead of each reply, and no peer would be waited for.
   */
  #overtaken(
    { viewSizeAsked }: Source,
    { hash }: UncheckedHeader,
    parcel: Parcel,
  ): Unit | undefined {
    const { poset } = this.#view;
    const place = poset.positionOf(hash) ?? -1;
    const unit = place >= viewSizeAsked ? poset.units[place] : undefined;
    return unit && parcelBytes(parcel) >= unitBytes(unit.header) ? unit : undefined;
  }

  /** Only a peer's oldest claim counts, or a stream of newer units could put off an old one for ever. */
  #bytesShown(peer: Hex, units: readonly Unit[]): number {
    const heights = this.#sources.get(peer)?.oldest?.heights ?? [];
    return units.reduce((sum, unit) => {
      // A peer is spared nothing by a copy of what it has brought itself.
      if (this.#broughtBy.get(unit) === peer) return sum;
      const { creator, height, header } = unit;
      const claimed = heights[creator] ?? NO_UNITS;
      return claimed !== NO_UNITS && height < claimed ? sum + unitBytes(header) : sum;
    }, 0);
  }

  /** The newest held unit stands on the most. A known forker sponsors nothing. */
  #newestHeld(peer: Hex): Load | undefined {
    this.intake.discard(peer, ({ header }) => this.#view.forkers.has(header.creator));
    return [...this.intake.held(peer)].at(-1);
  }
}

function isFarAhead(claim: Claim | undefined, creator: number, height: number): boolean {
  return (claim?.heights[creator] ?? 0) > height + MAX_PUSHES_BEHIND;
}

/** How many units a claim has above these heights. */
function unitsBeyond(claim: Claim | undefined, heights: readonly number[]): number {
  return heights.reduce((sum, own, i) => {
    const claimed = claim?.heights[i] ?? NO_UNITS;
    return claimed === NO_UNITS ? sum : sum + Math.max(0, claimed - own);
  }, 0);
}
