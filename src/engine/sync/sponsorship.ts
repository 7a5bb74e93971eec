import { type Hex, KiB } from "../../base/bytes.ts";
import { decodeHeader, type Header, trustHeader, unitBytes } from "../../poset/header.ts";
import type { Unit } from "../../poset/unit.ts";
import { validUnit } from "../../poset/validity.ts";
import { type Context, isDue } from "../context.ts";
import { MAX_WANTED_PER_REQUEST, NO_UNITS, type Parcel, type Request } from "../messages.ts";
import { MIN_PAGE_BYTES } from "../peer_record.ts";
import type { Load, View } from "../view.ts";
import type { Intake } from "./intake.ts";

/** What a staged unit and a wanted hash count for, so that the limit in bytes bounds memory too. */
const UNIT_OVERHEAD = KiB;
const WANTED_OVERHEAD = 16 * KiB;
/** A request names this many units and four for each that the last reply brought, so a trickle costs little. */
const MIN_WANTED = 16;

type Place = Pick<Header, "creator" | "height">;

/** The sponsor's cone, built apart from the view until all of it has proved valid. */
interface Trial {
  /** Only units before this place are taken from the view: a cone must not hold two objects for one. */
  readonly viewSize: number;
  readonly built: Map<Hex, Unit>;
  /** Hashes alone, since a false cone may be as deep as the disk allows before its end shows that. */
  readonly stack: Hex[];
}

/**
 * Fetches the missing cone of one sponsor from one peer, children first. Only a unit that the sponsor
 * links to by hash is taken. It waits on disk, and enters the view only if the sponsor is valid. Nothing
 * here times out: the work survives late replies and broken connections.
 */
export class Sponsorship {
  /** Whether the cone had units of a known forker. */
  foundForks = false;
  /** It has staged no more headers than this, and no more bodies. */
  records = 0;
  /** The size of its largest unit so far. */
  largestBytes = 0;
  readonly #context: Context;
  readonly #view: View;
  readonly #intake: Intake;
  readonly #peer: Hex;
  readonly #sponsor: Header;
  readonly #startedAt: number;
  /** With its place, for a unit that is wanted as a predecessor. */
  readonly #wanted = new Map<Hex, Place | undefined>();
  #requests = 0;
  /** The wanted units in the last reply. */
  #taken = 0;
  #stagedBytes = 0;
  #trial: Trial | undefined;
  /** The valid cone's units that are still to enter the view, parents first. */
  #valid: Iterator<Unit> | undefined;

  constructor(context: Context, view: View, intake: Intake, peer: Hex, sponsor: Load) {
    this.#context = context;
    this.#view = view;
    this.#intake = intake;
    this.#peer = peer;
    this.#sponsor = sponsor.header;
    this.#startedAt = context.now;
    this.#stage(sponsor, new Set());
  }

  /** Whether units are still to come from the peer. */
  get collecting(): boolean {
    return this.#wanted.size > 0;
  }

  /**
   * Whether the cone is within its limit. The limit grows without end, so a valid cone fits in the end,
   * and ever more slowly, so an endless one does not fill the disk.
   */
  hasRoom(): boolean {
    const { stagedBytes, stagedGrowthMs } = this.#context.tuning;
    const fullness = (this.#stagedBytes + this.#wanted.size * WANTED_OVERHEAD) / stagedBytes;
    return isDue(this.#context, this.#startedAt + (fullness ** 2 - 1) * stagedGrowthMs);
  }

  /** Whether the cone has proved too large to fetch from every peer. */
  get isLarge(): boolean {
    return this.#stagedBytes > MIN_PAGE_BYTES;
  }

  /** A branch may run into units that the view holds, so the first pages are small. */
  request(pageBytes: number): Request {
    const { poset, epoch } = this.#view;
    const count = Math.min(MAX_WANTED_PER_REQUEST, MIN_WANTED + 4 * this.#taken);
    const next = this.#wanted.entries().take(count).toArray();
    const lacking = next.filter(([hash]) => !poset.has(hash) || !this.#wanted.delete(hash));
    // The request is sent in any case, and an empty one would be refused.
    const wanted = (lacking.length > 0 ? lacking : next.slice(0, 1)).map(([hash]) => hash);
    const heights = this.#floorsFor(lacking.map(([, place]) => place));
    const limit = Math.ceil(Math.min(pageBytes, MIN_PAGE_BYTES * 4 ** this.#requests++));
    return { type: "getAncestors", epoch, wanted, heights, limit };
  }

  /** Returns whether the page held anything wanted. Throws on a lie. */
  receive(parcels: readonly Parcel[]): boolean {
    const view = this.#view;
    const fresh = new Set<Hex>();
    this.#taken = 0;
    for (const parcel of parcels) {
      const header = decodeHeader(parcel.header, view);
      if (!this.#wanted.has(header.hash)) continue;
      this.#taken++;
      if (!view.poset.has(header.hash)) this.#stage(view.open(header, parcel.bodies), fresh);
      this.#wanted.delete(header.hash);
    }
    return this.#taken > 0;
  }

  /**
   * Takes up to a page of what it would ask for from other peers' cones, and returns the bytes by peer. It
   * gives up after as many misses as the smallest request names, since the wanted units may be a million.
   */
  copyFrom(others: readonly Hex[]): Map<Hex, number> {
    const { archive, tuning } = this.#context;
    const copied = new Map<Hex, number>();
    const fresh = new Set<Hex>();
    const end = this.#stagedBytes + tuning.pageBytes;
    let misses = 0;
    // The parents of a copied unit join this loop.
    for (const hash of this.#wanted.keys()) {
      const full = fresh.size >= tuning.pageUnits || this.#stagedBytes > end;
      if (full || misses === MIN_WANTED) break;
      const peer = others.find((other) => archive.stagedHeader(other, hash));
      if (peer === undefined) misses++;
      else {
        const header = this.#staged(hash, peer);
        const bodies = header.batches.map(({ digest }) =>
          [digest, archive.stagedBody(peer, digest)] as const
        );
        this.#stage({ header, bodies: new Map(bodies) }, fresh);
        copied.set(peer, (copied.get(peer) ?? 0) + unitBytes(header));
      }
    }
    return copied;
  }

  /**
   * Does one page's worth of checking or admitting, and returns whether the sponsorship is over. Throws,
   * having admitted nothing, if the cone is invalid.
   */
  advance(): boolean {
    const { poset, forkers } = this.#view;
    const sponsor = this.#sponsor;
    if (this.#valid !== undefined) return this.#admit(this.#valid);
    if (poset.has(sponsor.hash) || forkers.has(sponsor.creator)) return true;
    if (this.collecting) return false;
    this.#trial ??= { viewSize: poset.units.length, built: new Map(), stack: [sponsor.hash] };
    return this.#check(this.#trial) && this.#admit(this.#valid = this.#trial.built.values());
  }

  /**
   * By creator, the height down to which the peer should follow the wanted units. A chain is taken to go on
   * from the nearest branch of the view, so known units come again only when a new branch begins.
   */
  #floorsFor(places: readonly (Place | undefined)[]): number[] {
    const { poset, forkers } = this.#view;
    const blind = this.#context.wires.get(this.#peer) !== 1 && places.includes(undefined);
    return poset.heights().map((top, creator) => {
      const heights = places.flatMap((place) => place?.creator === creator ? place.height : []);
      if (heights.length > 0) return poset.branchBelow(creator, Math.max(...heights));
      return forkers.has(creator) && blind ? top : NO_UNITS;
    });
  }

  #check({ viewSize, built, stack }: Trial): boolean {
    const { poset, limits } = this.#view;
    const find = (hash: Hex): Unit | undefined =>
      built.get(hash) ??
        ((poset.positionOf(hash) ?? Infinity) < viewSize ? poset.get(hash) : undefined);
    const { pageUnits, pageBytes } = this.#context.tuning;
    for (let left = 2 * pageUnits, bytes = 0; stack.length > 0; left--) {
      if (left === 0 || bytes > pageBytes) return this.#goOnLater();
      const top = stack.at(-1)!;
      const header = poset.get(top)?.header ?? this.#staged(top);
      bytes += header.bytes.length;
      const missing = header.parents.find((hash) => find(hash) === undefined);
      if (missing !== undefined) stack.push(missing);
      else {
        const parents = header.parents.map((hash) => find(hash)!);
        built.set(stack.pop()!, validUnit(header, parents, limits));
      }
    }
    return true;
  }

  #admit(units: Iterator<Unit>): boolean {
    const view = this.#view;
    const { archive, tuning } = this.#context;
    for (let count = 0, bytes = 0; count < tuning.pageUnits && bytes < tuning.pageBytes; count++) {
      const header: Header | undefined = units.next().value?.header;
      if (header === undefined) return true;
      if (view.poset.has(header.hash)) continue;
      const unit = view.build(header);
      view.admit(
        unit,
        header.batches.map(({ digest }) => [digest, archive.stagedBody(this.#peer, digest)]),
      );
      this.#intake.release(unit);
      bytes += unitBytes(header);
    }
    return this.#goOnLater();
  }

  #goOnLater(): false {
    this.#context.out.wake(this.#context.now);
    return false;
  }

  #staged(hash: Hex, peer = this.#peer): Header {
    const bytes = this.#context.archive.stagedHeader(peer, hash)!;
    return trustHeader(decodeHeader(bytes, this.#view));
  }

  /**
   * Stages a unit, and those of its ancestors that wait in the peer's pool. `fresh` holds what this step has
   * staged, which the archive does not show yet.
   */
  #stage(first: Load, fresh: Set<Hex>): void {
    const { archive, out } = this.#context;
    const { poset, forkers } = this.#view;
    const peer = this.#peer;
    fresh.add(first.header.hash);
    for (const loads = [first]; loads.length > 0;) {
      const { header, bodies } = loads.pop()!;
      this.records += Math.max(1, bodies.size);
      this.#stagedBytes += unitBytes(header) + UNIT_OVERHEAD;
      this.largestBytes = Math.max(this.largestBytes, unitBytes(header));
      this.#wanted.delete(header.hash);
      out.writes.push({ type: "stage", peer, hash: header.hash, header: header.bytes, bodies });
      for (const hash of header.parents) {
        if (poset.has(hash) || fresh.has(hash) || archive.stagedHeader(peer, hash)) continue;
        const held = this.#intake.find(peer, hash);
        if (held === undefined) {
          const place = { creator: header.creator, height: header.height - 1 };
          this.#wanted.set(hash, hash === header.parents[0] ? place : this.#wanted.get(hash));
        } else {
          fresh.add(hash);
          loads.push(held);
        }
      }
      this.foundForks ||= forkers.has(header.creator);
    }
  }
}
