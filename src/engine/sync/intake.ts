import { concat, type Hex, KiB } from "../../base/bytes.ts";
import { AlephError } from "../../base/errors.ts";
import { MAX_MEMBERS } from "../../crypto/committee.ts";
import { type Header, type UncheckedHeader, unitBytes } from "../../poset/header.ts";
import type { Unit } from "../../poset/unit.ts";
import type { Context } from "../context.ts";
import type { Parcel } from "../messages.ts";
import type { Load, View } from "../view.ts";

/** What a held unit takes in memory beside its bytes, and so does each of its batches. */
const HELD_OVERHEAD = KiB;

/** A unit that waits for a parent. */
export interface Held extends Load {
  readonly peer: Hex;
  readonly since: number;
  readonly size: number;
  missing: Hex;
}

class Pool {
  /** By creator and height, oldest first. */
  readonly units = new Map<number, Held>();
  readonly byHash = new Map<Hex, Held>();
  bytes = 0;
  /** It has been half full since it was last empty. */
  crowded = false;
  /** By creator, a range of heights that are all held or in the view. It saves counting them again. */
  readonly runs = new Map<number, { from: number; to: number }>();
}

function slotOf({ creator, height }: Pick<Header, "creator" | "height">): number {
  return height * MAX_MEMBERS + creator;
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

  /** A unit in a peer's pool. */
  find(peer: Hex, hash: Hex): Held | undefined {
    return this.#pools.get(peer)?.byHash.get(hash);
  }

  /** The verified bodies of all held units, by digest. */
  bodies(): Map<Hex, Uint8Array> {
    const held = this.#pools.values().flatMap((pool) => pool.units.values());
    return new Map(held.flatMap(({ bodies }) => bodies));
  }

  /** Whether further units of this peer might find no room. */
  isCrowded(peer: Hex): boolean {
    return this.#pools.get(peer)?.crowded ?? false;
  }

  /** The first height of a creator, from this one on, that a peer's pool does not hold. */
  firstNotHeld(peer: Hex, creator: number, height: number): number {
    const pool = this.#pools.get(peer);
    if (pool === undefined || !pool.units.has(slotOf({ creator, height }))) return height;
    let run = pool.runs.get(creator);
    if (run === undefined || height < run.from || height > run.to) {
      pool.runs.set(creator, run = { from: height, to: height });
    }
    while (pool.units.has(slotOf({ creator, height: run.to }))) run.to++;
    return run.to;
  }

  /**
   * Returns the unit if it lacks a parent, whether or not there was room to hold it. Throws if the peer
   * should never have sent it.
   */
  receive(peer: Hex, unchecked: UncheckedHeader, bodies: Parcel["bodies"]): Load | undefined {
    const view = this.#view;
    if (view.poset.has(unchecked.hash) || view.forkers.has(unchecked.creator)) return undefined;
    const rival = this.#pools.get(peer)?.units.get(slotOf(unchecked));
    if (rival?.header.hash === unchecked.hash) return rival;
    const load = view.open(unchecked, bodies);
    if (rival !== undefined) view.convict(rival.header, load.header);
    if (view.forkers.has(unchecked.creator)) return undefined;
    const missing = this.#missingParent(load.header);
    if (missing !== undefined) {
      this.#hold(peer, load, missing);
      return load;
    }
    const unit = view.build(load.header);
    view.admit(unit, load.bodies);
    this.release(unit);
    return undefined;
  }

  /** Admits whatever waited for a unit that is now in the view. */
  release(arrived: Unit): void {
    for (const headers = [arrived.header]; headers.length > 0;) {
      const header = headers.pop()!;
      this.#checkCreatorsPool(header);
      for (const held of this.#waitingFor.get(header.hash) ?? []) {
        const missing = this.#missingParent(held.header);
        if (missing !== undefined) {
          this.#stopWaiting(held);
          this.#wait(held, missing);
        } else {
          if (this.#admit(held)) headers.push(held.header);
          this.#remove(held);
        }
      }
    }
  }

  /** Drops what is held for a peer, or the part of it that passes a test. */
  discard(peer: Hex, test: (held: Held) => boolean = () => true): void {
    for (const held of this.held(peer)) if (test(held)) this.#remove(held);
  }

  /** Syncs leave out what waits in its creator's pool, so a false unit there must not go unnoticed. */
  #checkCreatorsPool(header: Header): void {
    const pool = this.#pools.get(this.#view.committee.keys[header.creator]!);
    const rival = pool?.units.get(slotOf(header))?.header;
    if (rival !== undefined && rival.hash !== header.hash) this.#view.convict(rival, header);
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

  /** A peer may always have one unit held, whatever its size. */
  #hold(peer: Hex, { header, bodies: views }: Load, missing: Hex): void {
    const { tuning: { heldUnits, heldBytes }, now } = this.#context;
    const pool = this.#pools.get(peer) ?? new Pool();
    this.#pools.set(peer, pool);
    const size = unitBytes(header) + HELD_OVERHEAD * (1 + header.batches.length);
    const share = heldBytes / this.#view.committee.size;
    const fullness = Math.max((pool.units.size + 1) / heldUnits, (pool.bytes + size) / share);
    pool.crowded ||= fullness > 0.5;
    if (pool.units.size > 0 && fullness > 1) return;
    // A body is a view of its frame, which is the engine's only for this step.
    const copy = concat([...views.values()]);
    const bodies = new Map<Hex, Uint8Array>();
    let end = 0;
    for (const [digest, { length }] of views) bodies.set(digest, copy.subarray(end, end += length));
    const held: Held = { header, bodies, peer, since: now, size, missing };
    pool.units.set(slotOf(header), held);
    pool.bytes += size;
    pool.byHash.set(header.hash, held);
    this.#wait(held, missing);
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
    const { header, peer, size } = held;
    this.#stopWaiting(held);
    const pool = this.#pools.get(peer)!;
    pool.units.delete(slotOf(header));
    pool.byHash.delete(header.hash);
    pool.bytes -= size;
    pool.crowded &&= pool.units.size > 0;
    if (!this.#view.poset.has(header.hash)) pool.runs.delete(header.creator);
  }
}
