/** What a member has measured of its links. It comes from replies alone, and affects only speed. */
import { type Hex, KiB } from "../base/bytes.ts";
import type { Committee } from "../crypto/committee.ts";

const ROUND_TRIP_SAMPLES = 5;
const FIRST_GUESS_MS = 100;

/** A page should take this long, or four round trips, so that small messages never wait longer. */
const PAGE_MS = 250;
const MIN_PAGE_BYTES = 32 * KiB;
/** A smaller reply says nothing about a link's rate. */
const MIN_SAMPLE_BYTES = 4 * KiB;
/** A link may pass a short burst much faster than a long one, so a rate holds up to this multiple. */
const TRUSTED_MULTIPLE = 16;

/** A transfer is late once this peer could have made it so many times. */
const LATE_FACTOR = 4;
/** The same for a link of unknown rate, in bytes a millisecond and at most. */
const ASSUMED_RATE = 128;
const MAX_ASSUMED_MS = 20_000;
/** After standing by for this long, a peer is asked anyway, which measures its link anew. */
const MAX_STANDBY_MS = 120_000;

/** The record of one key. It outlives the key's connections. */
export class PeerRecord {
  /** The time that its turns at bulk requests have taken. The least gets the next turn. */
  turnMs = 0;
  /** The time since its rate was measured for which it stood by, while another member's push was awaited. */
  standbyMs = 0;
  /** How far its clock was ahead of this member's at its last status, in milliseconds. */
  clockAheadMs: number | undefined;
  readonly #samples: number[] = [];
  #sorted: readonly number[] = [];
  /** In bytes a millisecond, and the largest reply so far. */
  #rate = 0;
  #provenBytes = 0;

  /** The median of the last few. */
  get roundTrip(): number | undefined {
    return this.#sorted[(this.#sorted.length - 1) >> 1];
  }

  /** What the link carries in half a round trip, so that a copy too many costs no time. */
  get bytesInFlight(): number {
    return Math.min(this.#rate * (this.#sorted[0] ?? 0) / 2, 2 * this.#provenBytes);
  }

  /** The page that suits the link. It grows at most fourfold with each reply. */
  get pageBytes(): number {
    const pageMs = Math.max(PAGE_MS, 4 * (this.#sorted[0] ?? 0));
    return Math.max(MIN_PAGE_BYTES, Math.min(this.#rate * pageMs, 4 * this.#provenBytes));
  }

  /** How long others get for a transfer of this size, before this peer is asked for it too. */
  patience(bytes: number): number {
    return this.#knowsRateFor(bytes)
      ? LATE_FACTOR * bytes / this.#rate
      : Math.min(MAX_ASSUMED_MS, bytes / ASSUMED_RATE);
  }

  /** The same for a push. A member that always pushes just in time cannot keep this peer unmeasured. */
  standby(bytes: number): number {
    const limit = this.#knowsRateFor(bytes) ? MAX_STANDBY_MS : MAX_ASSUMED_MS / 10;
    return this.standbyMs < limit ? this.patience(bytes) : 0;
  }

  noteRoundTrip(ms: number): void {
    if (this.#samples.push(ms) > ROUND_TRIP_SAMPLES) this.#samples.shift();
    this.#sorted = this.#samples.toSorted((a, b) => a - b);
  }

  /** Takes the size of a reply, and the time since its request. */
  noteTransfer(bytes: number, ms: number): void {
    if (bytes < Math.max(MIN_SAMPLE_BYTES, Math.min(this.pageBytes, this.#provenBytes) / 4)) return;
    const onTheWay = Math.min(this.#sorted[0] ?? 0, ms);
    this.#rate = bytes / Math.max(0.01, ms - 0.75 * onTheWay);
    this.#provenBytes = Math.max(this.#provenBytes, bytes);
    this.standbyMs = 0;
  }

  #knowsRateFor(bytes: number): boolean {
    return bytes <= TRUSTED_MULTIPLE * this.#provenBytes;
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
