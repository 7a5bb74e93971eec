/** Answers peers' requests, a page at a time and within a budget for each peer. */
import { type Hex, MiB } from "../../base/bytes.ts";
import { blockHash } from "../../ordering/block.ts";
import { attest } from "../../ordering/seal.ts";
import { unitBytes } from "../../poset/header.ts";
import { type Context, isDue } from "../context.ts";
import type { Deferral } from "../creation/deferral.ts";
import {
  type Inquiry,
  type Message,
  PAGE_RECORDS,
  parcelBytes,
  type Request,
} from "../messages.ts";
import type { View } from "../view.ts";
import {
  ancestorsOf,
  bodiesBetween,
  headersBetween,
  paddingOf,
  pageOf,
  sealsFrom,
  unitsFrom,
} from "./pages.ts";
import type { Relay } from "./relay.ts";

/** Further requests of a peer are ignored while this many wait. */
export const MAX_QUEUED_REQUESTS = 64;
/** Inquiries leave room for the others, since a peer may be passing on those of its followers. */
const MAX_QUEUED_FOR_INQUIRY = 48;

/** A peer's next reply waits until its earlier ones are paid off, in milliseconds at these prices. */
const REPLY_COST = 0.25;
const ITEM_COST = 0.01;
const BYTE_COST = 1000 / (256 * MiB);
const BURST_MS = 50;
/** All followers of a member together get this share of what one peer gets. */
const FOLLOWERS_SHARE = 1 / 2;

/** The epoch from which a member serves. */
interface Served {
  readonly view: View;
  readonly relay: Relay;
  readonly deferral: Deferral;
}

/** Takes an inquiry that is answered later or by others. Returns false for one to answer now. */
type Defer = (peer: Hex, inquiry: Inquiry) => boolean;

function replyTo(
  peer: Hex,
  request: Request,
  context: Context,
  { view, relay, deferral: { suspects, ration } }: Served,
): Message | undefined {
  const { archive, suite, tuning } = context;
  switch (request.type) {
    case "getUnits": {
      const { epoch, limit } = request;
      const [theirs, heights] = epoch === view.epoch ? [request.heights, view.heights()] : [[], []];
      const page = pageOf(view, unitsFrom(view, theirs, ration), tuning, limit);
      relay.noteSync(peer, theirs, page, request.relayBytes);
      suspects.noteSync(peer, theirs);
      const next = page.next &&
        { creator: page.next.creator, height: page.next.height, size: unitBytes(page.next.header) };
      return { type: "units", epoch, parcels: page.parcels, more: !!next, heights, next };
    }
    case "getAncestors": {
      const { epoch, wanted, heights, limit = Infinity } = request;
      suspects.noteWanted(peer, wanted);
      const pageBytes = Math.min(tuning.pageBytes, limit);
      const { parcels } = pageOf(view, ancestorsOf(view, wanted, heights), {
        ...tuning,
        pageBytes,
      });
      return { type: "ancestors", epoch, parcels };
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
    case "getPadding":
      return { type: "padding", id: request.id, padding: paddingOf(request.bytes, context.random) };
    case "getAttestation": {
      const header = archive.blockHeader(request.block);
      const time = header?.time === undefined
        ? undefined
        : archive.storedAt(request.block) ?? context.wallClock;
      const attestation = header && attest(suite, blockHash(header), time);
      return { type: "attestation", block: request.block, attestation, time };
    }
    case "getVoucher":
      return undefined;
  }
}

function costOf(reply: Message): number {
  const sizes = "parcels" in reply
    ? reply.parcels.map(parcelBytes)
    : "bodies" in reply
    ? reply.bodies.map((body) => body.length)
    : "padding" in reply
    ? reply.padding.map((piece) => piece.length)
    : [];
  const records = Object.values(reply).find(Array.isArray)?.length ?? 0;
  return sizes.reduce((cost, size) => cost + size * BYTE_COST, REPLY_COST + records * ITEM_COST);
}

export class Server {
  readonly #context: Context;
  /** A peer's debt outlives its connection, so that connecting again gains nothing. */
  readonly #clients = new Map<Hex, { requests: Request[]; paidAt: number }>();

  readonly #defer: Defer;

  constructor(context: Context, defer: Defer) {
    this.#context = context;
    this.#defer = defer;
  }

  enqueue(peer: Hex, request: Request): void {
    const client = this.#clients.get(peer) ?? { requests: [], paidAt: -Infinity };
    this.#clients.set(peer, client);
    const limit = "hops" in request ? MAX_QUEUED_FOR_INQUIRY : MAX_QUEUED_REQUESTS;
    if (client.requests.length < limit) client.requests.push(request);
  }

  /** How many of a peer's requests wait. */
  queued(peer: Hex): number {
    return this.#clients.get(peer)?.requests.length ?? 0;
  }

  forget(peer: Hex): void {
    this.#clients.get(peer)?.requests.splice(0);
  }

  /** Must come first in a step, while the archive holds all that the view does. */
  tick(served: Served): void {
    const context = this.#context;
    for (const [peer, client] of this.#clients) {
      while (client.requests.length > 0 && isDue(context, client.paidAt - BURST_MS)) {
        const request = client.requests.shift()!;
        const deferred = "hops" in request && this.#defer(peer, request);
        const reply = deferred ? undefined : replyTo(peer, request, context, served);
        if (reply !== undefined) context.out.send(peer, reply);
        const askedToo = "hops" in request && request.hops > 0 ? served.view.committee.size : 0;
        const cost = (reply === undefined ? REPLY_COST : costOf(reply)) + askedToo * REPLY_COST;
        client.paidAt = Math.max(client.paidAt, context.now) + cost * this.#factorFor(peer);
      }
    }
  }

  /** Followers that are served at the same time divide their share. */
  #factorFor(peer: Hex): number {
    const { followers, now } = this.#context;
    if (!followers.has(peer)) return 1;
    const served = followers.keys().filter((other) =>
      other === peer || (this.#clients.get(other)?.paidAt ?? 0) > now
    );
    return served.toArray().length / FOLLOWERS_SHARE;
  }
}
