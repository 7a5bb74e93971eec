import { type Hex, MiB } from "../../base/bytes.ts";
import { AlephError } from "../../base/errors.ts";
import { decodeHeader, type Header } from "../../poset/header.ts";
import type { Unit } from "../../poset/unit.ts";
import type { Context } from "../context.ts";
import type { Parcel } from "../messages.ts";
import type { Load, View } from "../view.ts";

export const MAX_HELD_UNITS = 1024;
/** Divided among the members. A peer may always have one unit held, whatever its size. */
export const MAX_HELD_BYTES: number = 64 * MiB;

/** A unit that waits for a parent. */
export interface Held extends Load {
  readonly peer: Hex;
  readonly since: number;
  readonly size: number;
  missing: Hex;
}

interface Pool {
  /** By creator and height, oldest first. */
  readonly units: Map<string, Held>;
  bytes: number;
}

function slotOf(header: Pick<Header, "creator" | "height">): string {
  return `${header.creator}/${header.height}`;
}

/**
 * Takes units in. Each peer has its own bounded pool for those that lack a parent, so that no peer can
 * crowd out another's, or make this member wait on it for a unit that others have too.
 */
export class Intake {
  readonly #context: Context;
  readonly #view: View;
  readonly #pools = new Map<Hex, Pool>();
  readonly #waitingFor = new Map<Hex, Set<Held>>();

  constructor(context: Context, view: View) {
    this.#context = context;
    this.#view = view;
  }

  /** What is held for a peer, oldest first. */
  held(peer: Hex): Iterable<Held> {
    return this.#pools.get(peer)?.units.values() ?? [];
  }

  /** Throws if the peer should never have sent this. Returns the header if there was no room for it. */
  receive(peer: Hex, parcel: Parcel): Header | undefined {
    const view = this.#view;
    const unchecked = decodeHeader(parcel.header, view);
    if (view.poset.has(unchecked.hash) || view.forkers.has(unchecked.creator)) return undefined;
    const rival = this.#pools.get(peer)?.units.get(slotOf(unchecked));
    if (rival?.header.hash === unchecked.hash) return undefined;
    const load = view.open(unchecked, parcel.bodies);
    if (rival !== undefined) view.convict(rival.header, load.header);
    if (view.forkers.has(unchecked.creator)) return undefined;
    const missing = this.#missingParent(load.header);
    if (missing !== undefined) return this.#hold(peer, load, missing) ? undefined : load.header;
    const unit = view.build(load.header);
    view.admit(unit, load.bodies);
    this.release(unit);
    return undefined;
  }

  /** Admits whatever waited for a unit that is now in the view. */
  release(arrived: Unit): void {
    for (const hashes = [arrived.hash]; hashes.length > 0;) {
      for (const held of this.#waitingFor.get(hashes.pop()!) ?? []) {
        const missing = this.#missingParent(held.header);
        if (missing !== undefined) {
          this.#stopWaiting(held);
          this.#wait(held, missing);
        } else {
          this.#remove(held);
          if (this.#admit(held)) hashes.push(held.header.hash);
        }
      }
    }
  }

  /** Drops what is held for a peer, or the part of it that passes a test. */
  discard(peer: Hex, test: (held: Held) => boolean = () => true): void {
    for (const held of this.held(peer)) if (test(held)) this.#remove(held);
  }

  #missingParent(header: Header): Hex | undefined {
    return header.parents.find((hash) => !this.#view.poset.has(hash));
  }

  #admit({ header, bodies, peer }: Held): boolean {
    const view = this.#view;
    if (view.poset.has(header.hash)) return false;
    const rival = view.poset.at(header.creator, header.height);
    if (rival !== undefined) view.convict(rival.header, header);
    if (view.forkers.has(header.creator)) return false;
    try {
      view.admit(view.build(header), bodies);
      return true;
    } catch (error) {
      // The blame is with the peer that sent this unit, not the one that sent its last parent.
      if (!(error instanceof AlephError)) throw error;
      this.#context.out.drops.push({ peer, reason: error.message });
      return false;
    }
  }

  #hold(peer: Hex, load: Load, missing: Hex): boolean {
    const pool = this.#pools.get(peer) ?? { units: new Map(), bytes: 0 };
    const size = load.header.batches.reduce(
      (sum, { size }) => sum + size,
      load.header.bytes.length,
    );
    const overflows = pool.bytes + size > MAX_HELD_BYTES / this.#view.committee.size;
    if (pool.units.size >= MAX_HELD_UNITS || (pool.units.size > 0 && overflows)) return false;
    // A body is a view of its frame, which is the engine's only for this step.
    const bodies = new Map([...load.bodies].map(([digest, body]) => [
      digest,
      new Uint8Array(body),
    ]));
    const held: Held = { ...load, bodies, peer, since: this.#context.now, size, missing };
    pool.units.set(slotOf(load.header), held);
    pool.bytes += size;
    this.#pools.set(peer, pool);
    this.#wait(held, missing);
    return true;
  }

  #wait(held: Held, missing: Hex): void {
    held.missing = missing;
    this.#waitingFor.set(missing, (this.#waitingFor.get(missing) ?? new Set<Held>()).add(held));
  }

  #stopWaiting(held: Held): void {
    const waiting = this.#waitingFor.get(held.missing)!;
    waiting.delete(held);
    if (waiting.size === 0) this.#waitingFor.delete(held.missing);
  }

  #remove(held: Held): void {
    this.#stopWaiting(held);
    const pool = this.#pools.get(held.peer)!;
    pool.units.delete(slotOf(held.header));
    pool.bytes -= held.size;
  }
}
