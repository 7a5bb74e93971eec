import type { Hex } from "../../base/bytes.ts";
import type { Committee } from "../../crypto/committee.ts";
import { type Context, isDue } from "../context.ts";

/** The least rate, in bytes a millisecond, at which a doubtful keeper must serve. */
const MIN_RATE = 64;
/** Its credit at the start, the most that it can save up, and what each further epoch adds. */
const FIRST_CREDIT_MS = 15_000;
const MAX_CREDIT_MS = 60_000;
const EPOCH_CREDIT_MS = 1000;
/** How long members that may keep pruned messages get to show up. */
const ABSENCE_MS = 3000;

/** The peers that are past an epoch, by what they say of its messages. */
export interface Claims {
  readonly keepers: readonly Hex[];
  readonly pruners: readonly Hex[];
}

/**
 * Decides when an epoch's messages are given up: f+1 members have pruned them, and nobody serves them.
 * Up to f members that claim to keep them may all be faulty, so each is judged by its rate.
 */
export class Keepers {
  readonly #context: Context;
  /** By key, the time for which it may still be waited on. */
  readonly #credits = new Map<Hex, number>();
  #waitingSince: number | undefined;
  #prunedSince: number | undefined;

  constructor(context: Context) {
    this.#context = context;
  }

  /** `awaitedBytes` is the size of the next missing item, if only a keeper can supply it. */
  givesUp(
    claims: Claims,
    committees: readonly Committee[],
    awaitedBytes: number | undefined,
  ): boolean {
    const context = this.#context;
    const { now, records, suite } = context;
    const { keepers, pruners } = claims;
    const vouch = (peers: readonly Hex[]): boolean =>
      committees.some((members) =>
        peers.filter((peer) => members.indexOf(peer) !== undefined).length > members.faulty
      );
    const waited = now - (this.#waitingSince ?? now);
    const doubtful = vouch(pruners) && !vouch(keepers);
    this.#waitingSince = doubtful && awaitedBytes !== undefined ? now : undefined;
    if (!doubtful) return false;

    // Keepers take turns, so each is charged its share of the time.
    for (const keeper of keepers) this.#credit(keeper, -waited / keepers.length);
    const inOffice = committees[0]!;
    const overdraft = 4 * records.typicalRoundTrip(inOffice) + (awaitedBytes ?? 0) / MIN_RATE;
    const left = Math.max(...keepers.map((keeper) => this.#credits.get(keeper)! + overdraft));
    if (left > 0 && !isDue(context, now + left * keepers.length)) return false;
    const present = new Set([suite.publicKey, ...keepers, ...pruners]);
    return inOffice.keys.every((key) => present.has(key)) ||
      isDue(context, (this.#prunedSince ??= now) + ABSENCE_MS);
  }

  /** A reply buys time by its size. One that has all that was asked for also pays for its way. */
  noteServed(keeper: Hex, bytes: number, roundTripMs: number): void {
    this.#credit(keeper, bytes / MIN_RATE + 2 * roundTripMs);
  }

  enterEpoch(behind: boolean): void {
    this.#waitingSince = undefined;
    for (const [key, credit] of this.#credits) if (credit > 0) this.#credit(key, EPOCH_CREDIT_MS);
    if (behind) return;
    this.#credits.clear();
    this.#prunedSince = undefined;
  }

  #credit(keeper: Hex, ms: number): void {
    const credit = (this.#credits.get(keeper) ?? FIRST_CREDIT_MS) + ms;
    this.#credits.set(keeper, Math.min(MAX_CREDIT_MS, credit));
  }
}
