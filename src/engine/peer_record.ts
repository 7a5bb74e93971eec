/** What a member has measured of its links. It comes from replies alone, and affects only speed. */
import { type Hex, KiB } from "../base/bytes.ts";
import type { Committee } from "../crypto/committee.ts";
import { largest } from "../poset/validation.ts";
import { PAGE_BYTES } from "./messages.ts";

const ROUND_TRIP_SAMPLES = 5;
const FIRST_GUESS_MS = 100;

/** A page should take this long, or four round trips. */
const PAGE_MS = 250;
export const MIN_PAGE_BYTES: number = 32 * KiB;
/** A small request has up to this much for each member, if the link carries that in this time. */
const SMALL_BYTES = 2 * KiB;
const SMALL_MS = 10;
/** On a thin link a small request still has room for a unit without messages. */
const LEAST_BYTES = KiB;
/** A smaller reply says nothing about a link's rate. */
const MIN_SAMPLE_BYTES = 4 * KiB;
/** A link may pass a short burst much faster than a long one. A transfer of this length is no burst. */
const STEADY_MS = 50;

/** The shortest time between two measurements, and the share of a slow link that they come down to. */
const PROBE_INTERVAL_MS = 3000;
const PADDING_SHARE = 1 / 16;

/** For a link that is not measured. */
const ASSUMED_RATE = 128;

/** The record of one key. It outlives the key's connections. Rates are in bytes a millisecond. */
export class PeerRecord {
  /** How far its clock was ahead of this member's at its last status, in milliseconds. */
  clockAheadMs: number | undefined;
  readonly #samples: number[] = [];
  #sorted: readonly number[] = [];
  #rate = 0;
  #measuredAt = -Infinity;
  /** Whether the rate comes from a transfer that was no burst. */
  #steady = false;
  /** The transfers since the rate last fell sharply. Those that one outage can have delayed count once. */
  #confirmations = 0;
  /** The reply that gave the rate, and the largest so far. */
  #sampleBytes = 0;
  #provenBytes = 0;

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

  /** What the link carries in half a round trip, shared by this many copies, which then cost no time. */
  bytesInFlight(copies = 1): number {
    return Math.min(this.#rate * this.#leastRoundTrip / 2 / copies, 2 * this.#provenBytes);
  }

  /**
   * The size of a request that goes to every peer at once. All replies together must be brief, or they
   * delay a push, which opens the next gap.
   */
  smallBytes(members: number): number {
    const most = Math.min(members * SMALL_BYTES, (this.#rate || Infinity) * SMALL_MS / members);
    return Math.max(LEAST_BYTES, most, this.bytesInFlight(members));
  }

  get pageMs(): number {
    return Math.max(PAGE_MS, 4 * this.#leastRoundTrip);
  }

  /** The page that suits the link, so that small messages never wait long behind it. */
  get pageBytes(): number {
    return this.#bytesFor(this.pageMs);
  }

  /** A reply just large enough to measure the link. */
  get probeBytes(): number {
    return this.#bytesFor(2 * Math.max(STEADY_MS, this.#leastRoundTrip));
  }

  /** The time from one such reply to the next. A slow link gets fewer as its rate is confirmed. */
  get probeIntervalMs(): number {
    const forShare = this.probeBytes / this.#rate / PADDING_SHARE;
    return Math.max(
      PROBE_INTERVAL_MS,
      Math.min(forShare, PROBE_INTERVAL_MS * 2 ** this.#confirmations),
    );
  }

  /** Whether the rate can be relied on for a transfer of this size. */
  isMeasuredFor(bytes: number): boolean {
    return this.#steady || (this.#rate > 0 && Math.min(bytes, PAGE_BYTES) <= 2 * this.#provenBytes);
  }

  /** This many times what a transfer needs on the link, or a generous guess if that is not known. */
  allowanceMs(bytes: number, factor: number): number {
    return this.isMeasuredFor(bytes) ? factor * bytes / this.#rate : bytes / ASSUMED_RATE;
  }

  /** For a link that padding cannot measure again, where one late reply must not price a far larger one. */
  cappedAllowanceMs(bytes: number, factor: number): number {
    const ms = this.allowanceMs(bytes, factor);
    return bytes > 2 * this.#sampleBytes ? Math.min(ms, bytes / ASSUMED_RATE) : ms;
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
    if (this.#rate === 0 || 4 * bytes / ms < this.#rate) this.#confirmations = 0;
    else if (askedAt >= this.#measuredAt) this.#confirmations++;
    this.#rate = bytes / ms;
    this.#sampleBytes = bytes;
    this.#measuredAt = now;
    this.#provenBytes = Math.max(this.#provenBytes, bytes);
    // A small reply may just have come late.
    this.#steady = ms >= Math.max(STEADY_MS, onTheWay) && 2 * this.#provenBytes >= MIN_PAGE_BYTES;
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
    return largest(times, faulty + 1) ?? Math.min(FIRST_GUESS_MS, ...times);
  }

  /** The (f+1)-th lowest of the other members, which the faulty ones cannot push past an honest one's. */
  typicalRate({ keys, faulty }: Committee, self: Hex): number {
    const rates = keys.filter((key) => key !== self)
      .map((key) => this.#records.get(key)?.rate || ASSUMED_RATE);
    return rates.sort((a, b) => a - b)[faulty] ?? ASSUMED_RATE;
  }

  /** The (f+1)-th longest time of a transfer from a member. A link not measured for it counts as none. */
  typicalTransferMs({ keys, faulty }: Committee, bytes: number): number {
    const times = keys.map((key) => {
      const record = this.#records.get(key);
      return record?.isMeasuredFor(bytes) ? bytes / record.rate : 0;
    });
    return largest(times, faulty + 1)!;
  }
}
