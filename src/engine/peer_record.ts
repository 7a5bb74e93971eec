/** What a member has measured of its links. It comes from replies alone, and affects only speed. */
import { type Hex, KiB } from "../base/bytes.ts";
import type { Committee } from "../crypto/committee.ts";
import { PAGE_BYTES } from "./messages.ts";

const ROUND_TRIP_SAMPLES = 5;
const FIRST_GUESS_MS = 100;

/** A page should take this long, or four round trips. */
const PAGE_MS = 250;
export const MIN_PAGE_BYTES: number = 32 * KiB;
/** A smaller reply says nothing about a link's rate. */
const MIN_SAMPLE_BYTES = 4 * KiB;
/** A link may pass a short burst much faster than a long one. A transfer of this length is no burst. */
const STEADY_MS = 50;

/** A transfer is late once this peer could have made it so many times. */
const LATE_FACTOR = 4;
/** For a link that cannot be measured: the rate assumed, and for how long in each period. */
const ASSUMED_RATE = 128;
const ASSUMED_MS = 60_000;
const ASSUMED_PERIOD_MS = 600_000;

/** A key may keep a peer waiting twice as long as that peer would need, and on balance this much more. */
const FAIR_FACTOR = 2;
const MAX_BALANCE_MS = 500;
/** Beyond that it is not waited for during this many times its excess, and twice as long the next time. */
const IGNORE_FACTOR = 8;
const MAX_IGNORE_MS = 600_000;

/** How one peer was kept waiting for another. */
export interface Wait {
  readonly since: number;
  /** What the waiting peer's link would have needed. A rate of 0 is not known. */
  readonly rate: number;
  readonly roundTrip: number;
}

/** The record of one key. It outlives the key's connections. Rates are in bytes a millisecond. */
export class PeerRecord {
  /** The time that its turns at bulk requests have taken. The least gets the next turn. */
  turnMs = 0;
  /** How far its clock was ahead of this member's at its last status, in milliseconds. */
  clockAheadMs: number | undefined;
  readonly #samples: number[] = [];
  #sorted: readonly number[] = [];
  #rate = 0;
  #measuredAt = -Infinity;
  /** Whether the rate comes from a transfer that was no burst. */
  #steady = false;
  /** The largest reply so far. */
  #provenBytes = 0;
  #assumedSince = -Infinity;
  #excessMs = 0;
  #timesIgnored = 0;
  #ignoredUntil = -Infinity;

  /** The median of the last few. */
  get roundTrip(): number | undefined {
    return this.#sorted[(this.#sorted.length - 1) >> 1];
  }

  get rate(): number {
    return this.#rate;
  }

  get measuredAt(): number {
    return this.#measuredAt;
  }

  /** What the link carries in half a round trip, so that a copy too many costs no time. */
  get bytesInFlight(): number {
    return Math.min(this.#rate * this.#leastRoundTrip / 2, 2 * this.#provenBytes);
  }

  /** The page that suits the link, so that small messages never wait long behind it. */
  get pageBytes(): number {
    return this.#bytesFor(Math.max(PAGE_MS, 4 * this.#leastRoundTrip));
  }

  /** A reply just large enough to measure the link. */
  get probeBytes(): number {
    return this.#bytesFor(2 * Math.max(STEADY_MS, this.#leastRoundTrip));
  }

  /** How long others get for a transfer of this size, if the link has been measured for it. */
  patience(bytes: number): number | undefined {
    const known = this.#steady || Math.min(bytes, PAGE_BYTES) <= 2 * this.#provenBytes;
    if (known) return LATE_FACTOR * bytes / this.#rate;
    return bytes <= MIN_PAGE_BYTES ? bytes / ASSUMED_RATE : undefined;
  }

  /** When a transfer of others is late, by a guess. Guesses are rationed, so none can be used again and again. */
  assumedDeadline(since: number, bytes: number): number {
    if (since > this.#assumedSince + ASSUMED_PERIOD_MS) this.#assumedSince = since;
    return Math.min(since + bytes / ASSUMED_RATE, this.#assumedSince + ASSUMED_MS);
  }

  /** Whether others hold back while this peer may be sending the same. */
  isWaitedFor(now: number): boolean {
    return now >= this.#ignoredUntil;
  }

  /** The wait that begins or goes on now, if this peer is the one that waits. The slowest figures count. */
  waiting(now: number, before: Wait | undefined): Wait {
    return {
      since: before?.since ?? now,
      rate: Math.min(before?.rate || Infinity, this.#rate || (before?.rate ?? 0)),
      roundTrip: Math.max(before?.roundTrip ?? 0, this.roundTrip ?? 0),
    };
  }

  /** Judges a wait for this peer by the bytes that came of it. */
  noteWait({ since, rate, roundTrip }: Wait, bytes: number, now: number): void {
    const fair = FAIR_FACTOR * (roundTrip + bytes / (rate || ASSUMED_RATE));
    this.#excessMs = Math.max(-MAX_BALANCE_MS, this.#excessMs + now - since - fair);
    if (this.#excessMs <= MAX_BALANCE_MS) return;
    if (now > this.#ignoredUntil + MAX_IGNORE_MS) this.#timesIgnored = 0;
    const ms = IGNORE_FACTOR * this.#excessMs * 2 ** this.#timesIgnored++;
    this.#ignoredUntil = Math.max(this.#ignoredUntil, now + Math.min(MAX_IGNORE_MS, ms));
    this.#excessMs = 0;
  }

  noteRoundTrip(ms: number): void {
    if (this.#samples.push(ms) > ROUND_TRIP_SAMPLES) this.#samples.shift();
    this.#sorted = this.#samples.toSorted((a, b) => a - b);
  }

  /** Takes the size of a reply, and the times of its request and of its arrival. */
  noteTransfer(bytes: number, askedAt: number, now: number): void {
    if (bytes < Math.max(MIN_SAMPLE_BYTES, Math.min(this.probeBytes, this.#provenBytes) / 4)) {
      return;
    }
    const onTheWay = Math.min(this.#leastRoundTrip, now - askedAt);
    const ms = Math.max(0.01, now - askedAt - 0.75 * onTheWay);
    this.#rate = bytes / ms;
    this.#measuredAt = now;
    this.#steady = ms >= Math.max(STEADY_MS, onTheWay);
    this.#provenBytes = Math.max(this.#provenBytes, bytes);
  }

  get #leastRoundTrip(): number {
    return this.#sorted[0] ?? 0;
  }

  /** Replies grow at most fourfold at a time. */
  #bytesFor(ms: number): number {
    return Math.max(MIN_PAGE_BYTES, Math.min(this.#rate * ms, 4 * this.#provenBytes, PAGE_BYTES));
  }
}

export class PeerRecords {
  readonly #records = new Map<Hex, PeerRecord>();

  of(peer: Hex): PeerRecord {
    let record = this.#records.get(peer);
    if (record === undefined) this.#records.set(peer, record = new PeerRecord());
    return record;
  }

  /** The (f+1)-th longest to a member, which the faulty ones cannot lengthen. */
  typicalRoundTrip({ keys, faulty }: Committee): number {
    const times = keys.flatMap((key) => this.#records.get(key)?.roundTrip ?? []);
    return times.sort((a, b) => b - a)[faulty] ?? Math.min(FIRST_GUESS_MS, ...times);
  }
}
