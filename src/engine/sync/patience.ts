import type { Hex } from "../../base/bytes.ts";
import { type Context, isDue, pageBytesFor } from "../context.ts";
import { MIN_PAGE_BYTES } from "../peer_record.ts";

/** Others get this many times what the waiting peer's own link would need. */
export const FACTOR = 3;
/** What they get beyond that and two round trips, for a disk and an event loop. */
const SLACK_MS = 100;
/** The share of the passing time that one peer forgives all keys together. */
const FORGIVEN = 1 / 12;
/** That share is divided among at least this many keys. */
const MIN_KEYS = 4;
/** A peer gives way to this many turns of one key, or two keys could keep it out by overlapping theirs. */
const MAX_TURNS = 2;
/** A key whose page takes longer than the waiting peer's gets this many times the difference too. */
const DISTANCE_FACTOR = 1.5;
const MAX_DISTANCE_MS = 3000;
/** A little less than `FACTOR`, since rates vary. */
const FAR_FASTER = 2.5;

/** The time for which one peer was held back for one key, and which that key has not made good. */
class Debt {
  running = false;
  /** What the key has earned, and what is not yet taken off. */
  earnedMs = 0;
  #ms = 0;
  #at = 0;

  /** Brings it up to date, and returns what is left after a payment. At rest it shrinks by `drain`. */
  update(now: number, drain: number, paidMs = 0): number {
    const change = (now - this.#at) * (this.running ? 1 : -drain);
    this.#at = now;
    return this.#ms = Math.max(0, this.#ms + change - paidMs);
  }
}

/** One peer's present wait. */
interface Wait {
  /** The keys whose turns have ended while it stood in line. */
  readonly turns: Hex[];
  /** It has given up its turns, because a quicker peer would overtake its page. */
  outpaced: boolean;
  /** How many turns have ended while it was outpaced. */
  passed: number;
}

/**
 * Holds back a large request while others may be sending the same. Each peer has its own account of each
 * other key, priced by its own link, so nothing that a key says or does enters another's account. All
 * waiting is charged, however it ends, and only verified bytes pay for it, once their turn is over. So a
 * peer is held back for at most one limit a key, plus `FACTOR` times what the bytes that came would have
 * taken on its own link, plus the forgiven share of the time. One wait also ends after `MAX_TURNS` turns
 * of each key, unless the peer has given up its own turns.
 */
export class Patience {
  readonly #context: Context;
  /** By the key that was waited for, and then by the peer that waited. */
  readonly #debts = new Map<Hex, Map<Hex, Debt>>();
  readonly #deliveredAt = new Map<Hex, number>();
  readonly #running: Debt[] = [];
  /** For the peers held back in this tick and in the last. */
  #waits = new Map<Hex, Wait>();
  #lastWaits = new Map<Hex, Wait>();

  constructor(context: Context) {
    this.#context = context;
  }

  /** When a key last brought something new. */
  deliveredAt(key: Hex): number {
    return this.#deliveredAt.get(key) ?? -1;
  }

  /** How many turns of others have ended during a peer's present wait. */
  turnsWaited(peer: Hex): number {
    return this.#lastWaits.get(peer)?.turns.length ?? 0;
  }

  /**
   * How many of these keys would overtake a peer's reply of this size, which would then come twice. Such
   * a key is far faster, or it is nearer and has already waited in vain, which late replies never pay
   * off. None counts on wire version 1, where only its turns measure a peer's link.
   */
  countQuicker(peer: Hex, bytes: number, keys: readonly Hex[]): number {
    const { now, records, wires } = this.#context;
    if (wires.get(peer) === 1) return 0;
    const own = records.of(peer);
    const ownMs = own.isMeasuredFor(bytes) ? bytes / own.rate : 0;
    return keys.filter((key) => {
      const { pageMs, rate, roundTrip } = records.of(key);
      if (roundTrip === undefined) return false;
      if (ownMs > FAR_FASTER * Math.max(pageMs, bytes / rate)) return true;
      const debt = this.#debts.get(peer)?.get(key);
      return pageMs < own.pageMs && (debt?.update(now, this.#drain) ?? 0) > pageMs;
    }).length;
  }

  /** A key's large request is answered. */
  endTurn(key: Hex): void {
    for (const [peer, wait] of this.#waits) {
      if (!this.#debt(key, peer).running) continue;
      if (wait.outpaced) wait.passed++;
      else wait.turns.push(key);
    }
    this.settle(key);
  }

  /** Whether a request for this many bytes waits for any of these keys. If so, their debts run. */
  holdsBack(peer: Hex, bytes: number, senders: readonly Hex[], outpaced: boolean): boolean {
    const context = this.#context;
    const { now, records, tuning } = context;
    const record = records.of(peer);
    const allowance = context.wires.get(peer) === 1
      ? record.cappedAllowanceMs(bytes, FACTOR)
      : record.allowanceMs(bytes, FACTOR);
    const limit = this.#leastLimit(peer) + allowance * tuning.waits;
    const isPage = bytes >= pageBytesFor(context, peer);
    const { turns = [], passed = 0 } = this.#lastWaits.get(peer) ?? {};
    const awaited = senders.flatMap((key) => {
      if (turns.filter((had) => had === key).length >= MAX_TURNS) return [];
      const debt = this.#debt(key, peer);
      const owed = debt.update(now, this.#drain);
      const distance = isPage ? this.#distanceMs(key, peer) : 0;
      return isDue(context, now + limit + distance - owed) ? [] : [debt];
    });
    for (const debt of awaited) debt.running = true;
    this.#running.push(...awaited);
    if (awaited.length > 0) this.#waits.set(peer, { turns, outpaced, passed });
    return awaited.length > 0;
  }

  /** Whether a peer has given up turns, which would have measured its link. */
  isPassedOver(peer: Hex): boolean {
    return (this.#waits.get(peer)?.passed ?? 0) >= MAX_TURNS;
  }

  /** Whether a peer has waited so long for one of these keys that its link's rate decides the rest. */
  needsRate(peer: Hex, senders: readonly Hex[]): boolean {
    const context = this.#context;
    const { now } = context;
    return senders.some((key) =>
      isDue(context, now + this.#leastLimit(peer) - this.#debt(key, peer).update(now, this.#drain))
    );
  }

  /** Ends every wait. Those that go on are begun again in the same tick. */
  endWaits(): void {
    [this.#lastWaits, this.#waits] = [this.#waits, this.#lastWaits];
    this.#waits.clear();
    for (const debt of this.#running.splice(0)) {
      debt.update(this.#context.now, this.#drain);
      debt.running = false;
    }
  }

  /** A key has brought new, verified bytes. `spared` says how many of them a peer had to offer. */
  noteDelivery(key: Hex, spared: (peer: Hex) => number): void {
    const { now, records } = this.#context;
    this.#deliveredAt.set(key, now);
    for (const [peer, debt] of this.#debts.get(key) ?? []) {
      const record = records.of(peer);
      // One small reply mostly times the round trip, and would overpay.
      if (record.isMeasuredFor(MIN_PAGE_BYTES)) {
        debt.earnedMs += FACTOR * spared(peer) / record.rate;
      }
    }
  }

  /** Takes what a key has earned off its debts. */
  settle(key: Hex): void {
    for (const debt of this.#debts.get(key)?.values() ?? []) {
      debt.update(this.#context.now, this.#drain, debt.earnedMs);
      debt.earnedMs = 0;
    }
  }

  get #drain(): number {
    return FORGIVEN / Math.max(MIN_KEYS, this.#debts.size);
  }

  #distanceMs(key: Hex, peer: Hex): number {
    const { records, tuning } = this.#context;
    const longer = records.of(key).pageMs - records.of(peer).pageMs;
    return Math.min(MAX_DISTANCE_MS, Math.max(0, DISTANCE_FACTOR * longer)) * tuning.waits;
  }

  #leastLimit(peer: Hex): number {
    const { records, tuning } = this.#context;
    return (SLACK_MS + 2 * (records.of(peer).roundTrip ?? 0)) * tuning.waits;
  }

  #debt(key: Hex, peer: Hex): Debt {
    const debts = this.#debts.get(key) ?? new Map<Hex, Debt>();
    const debt = debts.get(peer) ?? new Debt();
    this.#debts.set(key, debts.set(peer, debt));
    return debt;
  }
}
