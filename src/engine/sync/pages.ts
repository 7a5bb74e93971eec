/** What a member has for a peer's request. The work for a page is in proportion to the page. */
import type { Hex } from "../../base/bytes.ts";
import type { BlockHeader } from "../../ordering/block.ts";
import type { Seal } from "../../ordering/seal.ts";
import { unitBytes } from "../../poset/header.ts";
import type { Unit } from "../../poset/unit.ts";
import type { Archive } from "../archive.ts";
import type { Random } from "../context.ts";
import {
  PADDING_PIECE_BYTES,
  PAGE_BYTES,
  PAGE_RECORDS,
  PAGE_SEALS,
  type Parcel,
} from "../messages.ts";
import type { Tuning } from "../tuning.ts";
import type { View } from "../view.ts";
import type { Ration } from "./ration.ts";

export interface UnitPage {
  readonly units: readonly Unit[];
  readonly parcels: readonly Parcel[];
  /** The first unit that did not fit. */
  readonly next: Unit | undefined;
}

/**
 * The start of a run of units, up to a damaged one or the end of a page. Only a `limit` can keep the
 * first unit out.
 */
export function pageOf(
  view: View,
  run: Iterable<Unit>,
  tuning: Tuning,
  limit = Infinity,
): UnitPage {
  const units: Unit[] = [];
  const parcels: Parcel[] = [];
  let bytes = 0;
  for (const unit of run) {
    bytes += unitBytes(unit.header);
    const full = units.length === tuning.pageUnits ||
      (units.length > 0 && bytes > tuning.pageBytes);
    if (full || bytes > limit) return { units, parcels, next: unit };
    const parcel = view.parcelOf(unit);
    if (parcel === undefined) break;
    units.push(unit);
    parcels.push(parcel);
  }
  return { units, parcels, next: undefined };
}

/** The units from these heights on, parents first, without known forkers' and withheld ones. */
export function* unitsFrom(
  { poset, forkers, committee }: View,
  heights: readonly number[],
  ration?: Ration,
): Generator<Unit> {
  const placeOf = (creator: number, height: number): number => {
    const unit = poset.at(creator, height);
    return unit === undefined || ration?.withholds(unit) ? Infinity : poset.positionOf(unit.hash)!;
  };
  const places = committee.keys.map((_, i) =>
    forkers.has(i) ? Infinity : placeOf(i, heights[i] ?? Infinity)
  );
  for (let place = Math.min(...places); place < Infinity; place = Math.min(...places)) {
    const unit = poset.units[place]!;
    yield unit;
    places[unit.creator] = placeOf(unit.creator, unit.height + 1);
  }
}

/**
 * These units and their ancestors down to these heights, each after one of its children. A forker's height
 * is meant for the branches that are wanted: the asker may hold a longer one. Chains come before their other
 * parents, or a large unit that the asker has could end each page.
 */
export function* ancestorsOf(
  { poset, forkers }: View,
  wanted: readonly Hex[],
  floors: readonly number[],
): Generator<Unit> {
  const found = new Set(wanted.flatMap((hash) => poset.get(hash) ?? []));
  const named = new Set(found.values().map(({ creator }) => creator).filter((i) => forkers.has(i)));
  const later: Unit[] = [];
  let done = 0;
  for (const unit of found) {
    yield unit;
    for (const parent of unit.parents) {
      if (parent.height < (floors[parent.creator] ?? Infinity)) continue;
      if (parent.creator === unit.creator) found.add(parent);
      else if (!named.has(parent.creator)) later.push(parent);
    }
    if (++done === found.size) { for (const parent of later.splice(0)) found.add(parent); }
  }
}

export function paddingOf(bytes: number, random: Random): Uint8Array[] {
  const piece = random.bytes(Math.min(bytes, PADDING_PIECE_BYTES));
  return new Array(Math.ceil(Math.min(bytes, PAGE_BYTES) / PADDING_PIECE_BYTES)).fill(piece);
}

export function sealsFrom(archive: Archive, epoch: number, newestEpoch: number): Seal[] {
  const first = archive.seal(epoch);
  if (first === undefined) return [];
  const seals = [first, ...archive.handovers(epoch + 1, PAGE_SEALS - 1)];
  const reachesNewest = seals.length === PAGE_SEALS || seals.at(-1)!.header.epoch === newestEpoch;
  const newest = reachesNewest ? undefined : archive.seal(newestEpoch);
  return newest ? [...seals, newest] : seals;
}

export function headersBetween(archive: Archive, from: number, to: number): BlockHeader[] {
  const headers: BlockHeader[] = [];
  for (let number = to - 1; number >= from && headers.length < PAGE_RECORDS; number--) {
    const header = archive.blockHeader(number);
    if (header === undefined) break;
    headers.push(header);
  }
  return headers;
}

export function bodiesBetween(archive: Archive, from: number, to: number): Uint8Array[] {
  const bodies: Uint8Array[] = [];
  let bytes = 0;
  // Placements are read a few at a time, since a few large bodies fill a page.
  for (let index = from;;) {
    const placements = archive.placements(index, to, 64);
    for (const placement of placements) {
      const body = archive.loggedBody(placement.index);
      if (body === undefined) return bodies;
      bytes += body.length;
      if (bodies.push(body) === PAGE_RECORDS || bytes >= PAGE_BYTES) return bodies;
      index = placement.index + placement.batch.count;
    }
    if (placements.length === 0) return bodies;
  }
}
