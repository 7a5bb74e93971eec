/** Answers peers' requests, a page at a time and within a budget for each peer. */
import { type Hex, MiB, totalLength } from "../../base/bytes.ts";
import { blockHash, type BlockHeader } from "../../ordering/block.ts";
import { attest, type Seal } from "../../ordering/seal.ts";
import type { Unit } from "../../poset/unit.ts";
import type { Archive } from "../archive.ts";
import { type Context, isDue } from "../context.ts";
import {
  type Message,
  PAGE_BYTES,
  PAGE_RECORDS,
  PAGE_SEALS,
  PAGE_UNITS,
  type Parcel,
  type Request,
} from "../messages.ts";
import type { View } from "../view.ts";

/** Further requests of a peer are ignored while this many wait. */
export const MAX_QUEUED_REQUESTS = 64;

/** A peer's next reply waits until its earlier ones are paid off, in milliseconds at these prices. */
const REPLY_COST = 0.25;
const ITEM_COST = 0.01;
const BYTE_COST = 1000 / (256 * MiB);
const BURST_MS = 50;

function sizeOf(parcel: Parcel): number {
  return parcel.header.length + totalLength(parcel.bodies);
}

/** The start of a run of units, up to a damaged one or the end of a page. */
function page(view: View, units: Iterable<Unit>): { parcels: Parcel[]; more: boolean } {
  const parcels: Parcel[] = [];
  let bytes = 0;
  for (const unit of units) {
    if (bytes >= PAGE_BYTES || parcels.length === PAGE_UNITS) return { parcels, more: true };
    const parcel = view.parcelOf(unit);
    if (parcel === undefined) break;
    parcels.push(parcel);
    bytes += sizeOf(parcel);
  }
  return { parcels, more: false };
}

/** The units from these heights on, parents first, without those of known forkers. */
export function unitsFrom(
  view: View,
  heights: readonly number[],
): { parcels: Parcel[]; more: boolean } {
  const { poset, forkers } = view;
  const from = view.committee.keys.map((_, i) =>
    forkers.has(i) ? Infinity : heights[i] ?? Infinity
  );
  const firsts = from.flatMap((height, creator) => poset.at(creator, height) ?? []);
  function* missing(): Generator<Unit> {
    const start = Math.min(...firsts.map((unit) => poset.positionOf(unit.hash)!));
    for (let i = start; i < poset.units.length; i++) {
      const unit = poset.units[i]!;
      if (unit.height >= from[unit.creator]!) yield unit;
    }
  }
  return page(view, missing());
}

function* ancestors(
  view: View,
  wanted: readonly Hex[],
  floors: readonly number[],
): Generator<Unit> {
  const { poset } = view;
  const open = new Set(wanted.flatMap((hash) => poset.get(hash) ?? []));
  for (let i = poset.units.length - 1; open.size > 0; i--) {
    const unit = poset.units[i]!;
    if (!open.delete(unit)) continue;
    yield unit;
    for (const parent of unit.parents) {
      if (parent.height >= (floors[parent.creator] ?? Infinity)) open.add(parent);
    }
  }
}

function sealsFrom(archive: Archive, epoch: number, newestEpoch: number): Seal[] {
  const first = archive.seal(epoch);
  if (first === undefined) return [];
  const seals = [first, ...archive.handovers(epoch + 1, PAGE_SEALS - 1)];
  const reachesNewest = seals.length === PAGE_SEALS || seals.at(-1)!.header.epoch === newestEpoch;
  const newest = reachesNewest ? undefined : archive.seal(newestEpoch);
  return newest ? [...seals, newest] : seals;
}

function headersBetween(archive: Archive, from: number, to: number): BlockHeader[] {
  const headers: BlockHeader[] = [];
  for (let number = to - 1; number >= from && headers.length < PAGE_RECORDS; number--) {
    const header = archive.blockHeader(number);
    if (header === undefined) break;
    headers.push(header);
  }
  return headers;
}

function bodiesBetween(archive: Archive, from: number, to: number): Uint8Array[] {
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

function replyTo(request: Request, { archive, suite }: Context, view: View): Message {
  switch (request.type) {
    case "getUnits": {
      const { epoch } = request;
      const heights = epoch === view.epoch ? request.heights : [];
      const own = epoch === view.epoch ? view.heights() : [];
      return { type: "units", epoch, ...unitsFrom(view, heights), heights: own };
    }
    case "getAncestors": {
      const { parcels } = page(view, ancestors(view, request.wanted, request.heights));
      return { type: "ancestors", epoch: request.epoch, parcels };
    }
    case "getSeals":
      return {
        type: "seals",
        id: request.id,
        seals: sealsFrom(archive, request.epoch, view.epoch - 1),
      };
    case "getHeaders": {
      const { id, from, to } = request;
      return { type: "headers", id, headers: headersBetween(archive, from, to) };
    }
    case "getPlacements": {
      const { id, from, to } = request;
      return { type: "placements", id, placements: archive.placements(from, to, PAGE_RECORDS) };
    }
    case "getBodies": {
      const { id, from, to } = request;
      return { type: "bodies", id, bodies: bodiesBetween(archive, from, to) };
    }
    case "getAttestation": {
      const header = archive.blockHeader(request.block);
      const attestation = header && attest(suite, blockHash(header));
      return { type: "attestation", block: request.block, attestation };
    }
  }
}

function costOf(reply: Message): number {
  const sizes = "parcels" in reply
    ? reply.parcels.map(sizeOf)
    : "bodies" in reply
    ? reply.bodies.map((body) => body.length)
    : [];
  const records = Object.values(reply).find(Array.isArray)?.length ?? 0;
  return sizes.reduce((cost, size) => cost + size * BYTE_COST, REPLY_COST + records * ITEM_COST);
}

export class Server {
  readonly #context: Context;
  /** A peer's debt outlives its connection, so that connecting again gains nothing. */
  readonly #clients = new Map<Hex, { requests: Request[]; paidAt: number }>();

  constructor(context: Context) {
    this.#context = context;
  }

  enqueue(peer: Hex, request: Request): void {
    const client = this.#clients.get(peer) ?? { requests: [], paidAt: -Infinity };
    this.#clients.set(peer, client);
    if (client.requests.length < MAX_QUEUED_REQUESTS) client.requests.push(request);
  }

  /** How many of a peer's requests wait. */
  queued(peer: Hex): number {
    return this.#clients.get(peer)?.requests.length ?? 0;
  }

  forget(peer: Hex): void {
    this.#clients.get(peer)?.requests.splice(0);
  }

  /** Must come first in a step, while the archive holds all that the view does. */
  tick(view: View): void {
    const context = this.#context;
    for (const [peer, client] of this.#clients) {
      while (client.requests.length > 0 && isDue(context, client.paidAt - BURST_MS)) {
        const reply = replyTo(client.requests.shift()!, context, view);
        context.out.send(peer, reply);
        client.paidAt = Math.max(client.paidAt, context.now) + costOf(reply);
      }
    }
  }
}
