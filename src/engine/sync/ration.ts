import { KiB } from "../../base/bytes.ts";
import { unitBytes } from "../../poset/header.ts";
import type { Unit } from "../../poset/unit.ts";
import { type Context, isDue } from "../context.ts";
import type { View } from "../view.ts";
import type { Fetcher } from "./fetcher.ts";

/** The share of a link that f suspects get together. */
const SHARE = 1 / 8;
/** A raised share halves again after this many levels. It may pass 1, since a link may be unmeasured. */
const RAISE_LEVELS = 16;
const MAX_DOUBLINGS = 16;
/** A suspect's next unit is offered while it owes no more than this. */
const FREE_BYTES = 8 * KiB;
/** Passing bytes on may take this many times what one link needs, since peers send them too. */
const PASSING_FACTOR = 3;
/** Each credited byte lets this many pass. Releasing all at once would fill the links. */
const CREDIT_FACTOR = 2;

/** The bytes of one suspect that were offered and that its share has not paid for, less any credit. */
interface Debt {
  readonly bytes: number;
  readonly at: number;
}

/**
 * A suspect can give this member more than its links can pass on, and the messages of ordering would wait
 * behind that. So a suspect's units are offered to peers within a share of a link, and withheld until
 * then. No offered unit stands on a withheld one.
 */
export class Ration {
  readonly #context: Context;
  readonly #view: View;
  readonly #fetcher: Fetcher;
  /** By creator, the height from which its chain is withheld. The view has a unit there. */
  readonly #withheldFrom = new Map<number, number>();
  readonly #debts = new Map<number, Debt>();
  readonly #passedAt = new WeakMap<Unit, number>();
  #raised = { doublings: 0, level: 0 };

  constructor(context: Context, view: View, fetcher: Fetcher) {
    this.#context = context;
    this.#view = view;
    this.#fetcher = fetcher;
  }

  withholds({ creator, height }: Unit): boolean {
    return height >= (this.#withheldFrom.get(creator) ?? Infinity);
  }

  /** The first height of a creator that is not on offer. */
  offeredEnd(creator: number): number {
    return this.#withheldFrom.get(creator) ?? (this.#view.poset.newest(creator)?.height ?? -1) + 1;
  }

  /** When a unit that had its turn should have reached the peers. */
  passedAt(unit: Unit): number | undefined {
    return this.#passedAt.get(unit);
  }

  /** Takes a suspect's new unit. */
  withhold({ creator, height }: Unit): void {
    if (!this.#withheldFrom.has(creator)) this.#withheldFrom.set(creator, height);
  }

  /** Lets a new unit pay for older ones of its creator, so that they stop piling up. */
  credit({ creator, header }: Unit): void {
    const bytes = Math.max(0, this.#owed(creator, this.rate)) - CREDIT_FACTOR * unitBytes(header);
    this.#debts.set(creator, { bytes, at: this.#context.now });
  }

  /** Offers a unit's whole cone. */
  offer(unit: Unit): void {
    for (const [creator, from] of this.#withheldFrom) {
      const top = unit.tops[creator];
      if (top === undefined || (!top.forked && top.height < from)) continue;
      const next = top.forked ? undefined : this.#view.poset.at(creator, top.height + 1);
      if (next === undefined) this.#withheldFrom.delete(creator);
      else this.#withheldFrom.set(creator, next.height);
    }
  }

  /** Ordering waits for what is withheld, so the debts are forgiven and the share doubles. */
  raise(): void {
    if (this.#withheldFrom.size === 0) return;
    this.#debts.clear();
    const doublings = Math.min(MAX_DOUBLINGS, this.#doublings + 1);
    this.#raised = { doublings, level: this.#view.poset.level };
  }

  /** Offers the units whose turn has come, and returns whether there were any. */
  tick(): boolean {
    for (const forker of this.#view.forkers.keys()) this.#withheldFrom.delete(forker);
    let offered = false;
    while (this.#withheldFrom.entries().some(([creator, from]) => this.#tryOffer(creator, from))) {
      offered = true;
    }
    return offered;
  }

  #tryOffer(creator: number, height: number): boolean {
    const context = this.#context;
    const unit = this.#view.poset.at(creator, height)!;
    const waits = unit.tops.some((top, other) =>
      other !== creator && top?.forked === false && this.withholds(top)
    );
    if (waits) return false;
    const rate = this.rate;
    const owed = this.#owed(creator, rate);
    if (!isDue(context, context.now + (owed - FREE_BYTES) / this.#shareOf(rate))) {
      this.#fetcher.measureAll(this.#view.committee);
      return false;
    }
    const bytes = unitBytes(unit.header);
    this.#debts.set(creator, { bytes: owed + bytes, at: context.now });
    this.#passedAt.set(unit, context.now + PASSING_FACTOR * bytes / rate);
    this.offer(unit);
    return true;
  }

  #owed(creator: number, rate: number): number {
    const { bytes = 0, at = 0 } = this.#debts.get(creator) ?? {};
    return Math.max(Math.min(0, bytes), bytes - (this.#context.now - at) * this.#shareOf(rate));
  }

  #shareOf(rate: number): number {
    return rate * SHARE * 2 ** this.#doublings / Math.max(1, this.#view.committee.faulty);
  }

  get #doublings(): number {
    const { doublings, level } = this.#raised;
    return Math.max(0, doublings - Math.floor((this.#view.poset.level - level) / RAISE_LEVELS));
  }

  /** Of a typical link, in bytes a millisecond. */
  get rate(): number {
    const { records, suite } = this.#context;
    return records.typicalRate(this.#view.committee, suite.publicKey);
  }
}
