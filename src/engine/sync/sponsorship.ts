import { type Hex, MiB } from "../../base/bytes.ts";
import { AlephError } from "../../base/errors.ts";
import { decodeHeader, type Header, trustHeader, unitWeight } from "../../poset/header.ts";
import type { Unit } from "../../poset/unit.ts";
import { validUnit } from "../../poset/validity.ts";
import type { Context } from "../context.ts";
import { MAX_WANTED_PER_REQUEST, type Parcel } from "../messages.ts";
import type { Load, View } from "../view.ts";

export const MAX_STAGED_UNITS = 1_048_576;
export const MAX_STAGED_HEADER_BYTES: number = 256 * MiB;
export const MAX_WANTED = 65_536;

/** How far down a branch beside a known one is asked for at a time. */
const BRANCH_STEP = 256;

/**
 * Fetches the missing cone of one sponsor from one peer, children first. Only a unit that the sponsor
 * links to by hash is taken. It waits on disk, and enters the view only if the sponsor is valid.
 */
export class Sponsorship {
  readonly #context: Context;
  readonly #view: View;
  readonly #peer: Hex;
  readonly #sponsor: Header;
  readonly #wanted = new Set<Hex>();
  /** By creator, the height from which the peer should send ancestors unasked. */
  readonly #floors: number[];
  #units = 0;
  #headerBytes = 0;
  /** By creator. An honest peer sends its evidence first, so only a forker has several chains. */
  readonly #weights: number[];

  constructor(context: Context, view: View, peer: Hex, sponsor: Load) {
    this.#context = context;
    this.#view = view;
    this.#peer = peer;
    this.#sponsor = sponsor.header;
    this.#floors = view.poset.heights();
    this.#weights = this.#floors.map(() => 0);
    this.#stage(sponsor, new Set());
  }

  /** A known forker sponsors nothing. */
  get standing(): boolean {
    return !this.#view.forkers.has(this.#sponsor.creator);
  }

  /** Asks for more of the cone. Returns false if none is missing. */
  ask(): boolean {
    const { poset, epoch } = this.#view;
    for (const hash of this.#wanted) if (poset.has(hash)) this.#wanted.delete(hash);
    if (this.#wanted.size === 0) return false;
    const wanted = this.#wanted.values().take(MAX_WANTED_PER_REQUEST).toArray();
    const heights = [...this.#floors];
    this.#context.out.send(this.#peer, { type: "getAncestors", epoch, wanted, heights });
    return true;
  }

  /** Returns whether the page held anything wanted. Throws on a lie, or past a limit. */
  receive(parcels: readonly Parcel[]): boolean {
    const view = this.#view;
    const page = new Set<Hex>();
    let useful = false;
    for (const parcel of parcels) {
      const header = decodeHeader(parcel.header, view);
      if (!this.#wanted.delete(header.hash)) continue;
      useful = true;
      if (!view.poset.has(header.hash)) this.#stage(view.open(header, parcel.bodies), page);
    }
    return useful;
  }

  /**
   * Admits the whole cone, and returns its new units. Throws, admitting nothing, if one is invalid.
   * Headers are read one at a time: the validity rules bound a cone, but not what was staged.
   */
  admit(): Unit[] {
    const view = this.#view;
    const built = new Map<Hex, Unit>();
    const find = (hash: Hex): Unit | undefined => view.poset.get(hash) ?? built.get(hash);
    for (const stack = find(this.#sponsor.hash) ? [] : [this.#sponsor.hash]; stack.length > 0;) {
      const header = this.#staged(stack.at(-1)!);
      const missing = header.parents.find((hash) => find(hash) === undefined);
      if (missing !== undefined) stack.push(missing);
      else {
        const parents = header.parents.map((hash) => find(hash)!);
        built.set(stack.pop()!, validUnit(header, parents, view.limits));
      }
    }
    this.#context.out.writes.push({ type: "unstage", peer: this.#peer, admitted: true });
    for (const unit of built.values()) view.admit(unit);
    return [...built.values()];
  }

  abandon(): void {
    this.#context.out.writes.push({ type: "unstage", peer: this.#peer, admitted: false });
  }

  #staged(hash: Hex): Header {
    // The sponsor may have been staged in this very step.
    if (hash === this.#sponsor.hash) return this.#sponsor;
    const bytes = this.#context.archive.stagedHeader(this.#peer, hash)!;
    return trustHeader(decodeHeader(bytes, this.#view));
  }

  /** `page` holds what this step has staged, which the archive does not show yet. */
  #stage({ header, bodies }: Load, page: Set<Hex>): void {
    const { archive, out } = this.#context;
    const { poset, limits, forkers } = this.#view;
    const peer = this.#peer;
    const chains = forkers.has(header.creator) ? limits.members : 1;
    const tooHeavy =
      (this.#weights[header.creator]! += unitWeight(header)) > chains * limits.weight ||
      (this.#headerBytes += header.bytes.length) > MAX_STAGED_HEADER_BYTES;
    if (++this.#units > MAX_STAGED_UNITS || this.#wanted.size > MAX_WANTED || tooHeavy) {
      throw new AlephError("invalid", "a unit stands on more than an epoch can hold");
    }
    page.add(header.hash);
    out.writes.push({ type: "stage", peer, hash: header.hash, header: header.bytes, bodies });
    for (const hash of header.parents) {
      if (poset.has(hash) || page.has(hash) || archive.stagedHeader(peer, hash)) continue;
      this.#wanted.add(hash);
    }
    const { creator, height } = header;
    const onBranch = height > 0 && !poset.has(header.parents[0]!);
    if (onBranch && height <= this.#floors[creator]!) {
      this.#floors[creator] = Math.max(0, height - BRANCH_STEP);
    }
  }
}
