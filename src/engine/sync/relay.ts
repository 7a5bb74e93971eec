import { type Hex, KiB } from "../../base/bytes.ts";
import { isBelow } from "../../poset/chain.ts";
import { unitBytes } from "../../poset/header.ts";
import type { Unit } from "../../poset/unit.ts";
import type { Context } from "../context.ts";
import type { Deferral } from "../creation/deferral.ts";
import { PAGE_BYTES } from "../messages.ts";
import type { View } from "../view.ts";
import { pageOf, type UnitPage, unitsFrom } from "./pages.ts";
import { shownEnd } from "./shown.ts";

/** A lease lasts one level, and four times as long each time that it is needed again soon after. */
const LEASE_GROWTH = 4;
const MAX_LEASE_LEVELS = 256;
const SOON_LEVELS = 16;
/** A peer is far behind if it lacks more units than this of f+1 creators. The faulty ones can make any number. */
const NEAR_UNITS = 4;
/**
 * Every member may send the peer a copy, so no larger unit is relayed, unless the peer has said that it
 * has room. Relaying stops once the peer has not shown several times as much of a chain.
 */
const SMALL_BYTES = 4 * KiB;
const UNSHOWN_FACTOR = 4;
/** A peer still misses a creator's units on a level on which a lease this long passes on this much. */
const LONG_LEASE_LEVELS = 16;
const HEAVY_LEVEL_BYTES = 4 * KiB;

/** The passing on of one creator's units to one peer. */
interface Lease {
  readonly levels: number;
  readonly lastLevel: number;
  readonly maxBytes: number;
  /** The next to pass on. */
  height: number;
  /** The last level on which it passed something on, and the bytes of that level. */
  passed?: { readonly level: number; readonly bytes: number };
}

/**
 * A peer that had to fetch a parent of this member's unit does not hear from that parent's creator,
 * because a link is broken or the creator is faulty. For a while this member then passes on that
 * creator's units unasked, which saves the peer a round trip for each.
 */
export class Relay {
  readonly #context: Context;
  readonly #view: View;
  readonly #deferral: Deferral;
  /** By peer and creator. */
  readonly #leases = new Map<Hex, Map<number, Lease>>();

  constructor(context: Context, view: View, deferral: Deferral) {
    this.#context = context;
    this.#view = view;
    this.#deferral = deferral;
  }

  /** Takes note of the reply to a peer that has units up to these heights. */
  noteSync(peer: Hex, heights: readonly number[], { units, next }: UnitPage, relayBytes = 0): void {
    const { poset, self, committee } = this.#view;
    // A peer that is far behind needs its link for catching up.
    const lacked = poset.heights().map((end, i) => Math.max(0, end - (heights[i] ?? end)));
    if (next !== undefined && lacked.filter((n) => n > NEAR_UNITS).length > committee.faulty) {
      return void this.#leases.delete(peer);
    }
    // A peer that fetches much of a chain all the time gets it before it can miss it as a parent.
    for (const [creator, chain] of Map.groupBy(units, (unit) => unit.creator)) {
      const bytes = chain.reduce((sum, { header }) => sum + unitBytes(header), 0);
      if (bytes > SMALL_BYTES) this.#deferral.suspects.noteMiss(peer, creator);
    }
    const own = self === undefined ? undefined : poset.at(self, (heights[self] ?? 0) - 1);
    const maxBytes = Math.max(SMALL_BYTES, Math.min(relayBytes, PAGE_BYTES / UNSHOWN_FACTOR));
    const missed = units.filter((unit) => isBelow(unit, own));
    for (const creator of new Set(missed.map((unit) => unit.creator))) {
      const leases = this.#leases.get(peer) ?? new Map<number, Lease>();
      const last = leases.get(creator);
      const levels = last ? Math.min(MAX_LEASE_LEVELS, LEASE_GROWTH * last.levels) : 1;
      const height = this.#deferral.ration.offeredEnd(creator);
      leases.set(creator, { levels, lastLevel: poset.level + levels, maxBytes, height });
      this.#leases.set(peer, leases);
    }
  }

  /** Must come before this member creates a unit, and while the archive holds all that the view does. */
  tick(): void {
    const { peers, out, tuning } = this.#context;
    const view = this.#view;
    const { epoch } = view;
    for (const [peer, leases] of this.#leases) {
      const run = unitsFrom(view, this.#takeHeights(leases), this.#deferral.ration)
        .take(tuning.pageUnits).toArray();
      const status = peers.get(peer);
      if (leases.size === 0 || status?.epoch !== epoch || status.paused) {
        this.#leases.delete(peer);
        continue;
      }
      if (run.length === 0) continue;
      const wanted = new Set(
        leases.entries().flatMap(([creator, lease]) => this.#window(peer, creator, lease)),
      );
      const { units, parcels } = pageOf(view, run.filter((unit) => wanted.has(unit)), tuning);
      if (parcels.length > 0) out.send(peer, { type: "push", epoch, parcels });
      for (const unit of units) this.#notePassed(peer, leases.get(unit.creator)!, unit);
    }
  }

  /** The small ones among the first units of a creator that a peer has not shown. */
  *#window(peer: Hex, creator: number, { maxBytes }: Lease): Generator<Unit> {
    const { poset } = this.#view;
    let height = shownEnd(this.#context, this.#view, peer, creator);
    let count = this.#context.tuning.pageUnits;
    for (let room = UNSHOWN_FACTOR * maxBytes, unit; (unit = poset.at(creator, height++));) {
      const bytes = unitBytes(unit.header);
      if ((room -= bytes) < 0 || --count < 0) return;
      if (bytes <= maxBytes) yield unit;
    }
  }

  /** Relaying spares a peer the requests that would make the creator a suspect. */
  #notePassed(peer: Hex, lease: Lease, { creator, header }: Unit): void {
    const { level } = this.#view.poset;
    const bytes = unitBytes(header) + (lease.passed?.level === level ? lease.passed.bytes : 0);
    lease.passed = { level, bytes };
    if (lease.levels >= LONG_LEASE_LEVELS && bytes > HEAVY_LEVEL_BYTES) {
      this.#deferral.suspects.noteMiss(peer, creator);
    }
  }

  /** By creator, the height from which units are to be passed on now. Forgets leases that are long over. */
  #takeHeights(leases: Map<number, Lease>): number[] {
    const { poset } = this.#view;
    return poset.heights().map((end, creator) => {
      const lease = leases.get(creator);
      if (lease && poset.level > lease.lastLevel + SOON_LEVELS) leases.delete(creator);
      if (lease === undefined || poset.level > lease.lastLevel) return end;
      const { height } = lease;
      lease.height = this.#deferral.ration.offeredEnd(creator);
      return height;
    });
  }
}
