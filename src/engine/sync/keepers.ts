import type { Hex } from "../../base/bytes.ts";
import type { Committee } from "../../crypto/committee.ts";
import { largest } from "../../poset/validation.ts";
import { type Context, isDue } from "../context.ts";
import { PAGE_BYTES } from "../messages.ts";
import type { Fetcher } from "./fetcher.ts";
import { Lead } from "./lead.ts";

/** The least rate, in bytes a millisecond, at which a doubtful keeper must serve. */
const MIN_RATE = 64;
/** While the committee is stalled, it must reach this share of the (f+1)-th best link to those that pruned. */
const STALLED_SHARE = 1 / 8;
/** Its credit at the start, which is also the most that it can save up, and what each epoch adds. */
const CREDIT_MS = 15_000;
const EPOCH_CREDIT_MS = 1000;
/** How long members that may keep pruned messages get to show up. */
const ABSENCE_MS = 3000;

/** The connected peers that are past an epoch, by what they say of its messages. */
export interface Claims {
  readonly epoch: number;
  readonly keepers: readonly Hex[];
  readonly pruners: readonly Hex[];
}

/** What is known of one key. It outlives the key's connections. */
interface Account {
  /** The epochs that it last claimed to keep: from the first, and before the second. */
  kept: readonly [number, number];
  /** The time for which it may still be waited on: at all, and while the committee is stalled. */
  creditMs: number;
  stalledCreditMs: number;
}

/** Returns the part that did not fit. */
function addCredit(account: Account, kind: "creditMs" | "stalledCreditMs", ms: number): number {
  const total = account[kind] + ms;
  account[kind] = Math.min(CREDIT_MS, total);
  return total - account[kind];
}

function vouch(peers: readonly Hex[], committees: readonly Committee[]): boolean {
  return committees.some((members) =>
    peers.filter((peer) => members.indexOf(peer) !== undefined).length > members.faulty
  );
}

/**
 * Decides when an epoch's messages are given up: f+1 members have pruned them, and nobody serves them.
 * Up to f members that claim to keep them may all be faulty, so they are judged by their rate.
 */
export class Keepers {
  readonly #context: Context;
  readonly #fetcher: Fetcher;
  readonly #accounts = new Map<Hex, Account>();
  #stalledRate = MIN_RATE;
  #waitingSince: number | undefined;
  #prunedSince: number | undefined;
  #lead = new Lead();

  constructor(context: Context, fetcher: Fetcher) {
    this.#context = context;
    this.#fetcher = fetcher;
  }

  claims(epoch: number): Claims {
    const keepers: Hex[] = [];
    const pruners: Hex[] = [];
    for (const [peer, status] of this.#context.peers) {
      if (status === undefined || status.epoch <= epoch) continue;
      (status.firstEpoch > epoch ? pruners : keepers).push(peer);
      const account = this.#accounts.get(peer) ??
        { creditMs: CREDIT_MS, stalledCreditMs: CREDIT_MS };
      this.#accounts.set(peer, { ...account, kept: [status.firstEpoch, status.epoch] });
    }
    return { epoch, keepers, pruners };
  }

  /** `awaitedBytes` is the size of the next missing item, if only a keeper can supply it. */
  givesUp(
    claims: Claims,
    committees: readonly Committee[],
    awaitedBytes: number | undefined,
  ): boolean {
    const context = this.#context;
    const { now, suite, peers, records } = context;
    const { epoch, keepers, pruners } = claims;
    const waited = now - (this.#waitingSince ?? now);
    const doubtful = vouch(pruners, committees) && !vouch(keepers, committees);
    this.#waitingSince = doubtful && awaitedBytes !== undefined ? now : undefined;
    if (!doubtful) return false;
    if (this.#lead.holds(context, epoch, committees[0]!)) return true;

    const accounts = this.#accountsFor(epoch);
    const stalled = vouch(pruners.filter((peer) => peers.get(peer)!.stalled), committees);
    if (stalled && accounts.length > 0) {
      for (const peer of pruners) this.#fetcher.measure(peer, PAGE_BYTES);
      const rates = pruners.map((peer) => records.of(peer).rate);
      const typical = largest(rates, committees[0]!.faulty + 1) ?? 0;
      this.#stalledRate = Math.max(MIN_RATE, STALLED_SHARE * typical);
    }
    const inOffice = committees[0]!;
    let left = 0;
    for (const account of accounts) {
      // Keepers take turns, so each is charged its share of the time.
      account.creditMs -= waited / accounts.length;
      if (stalled) account.stalledCreditMs -= waited / accounts.length;
      const bytes = awaitedBytes ?? 0;
      const whileStalled = stalled ? account.stalledCreditMs + bytes / this.#stalledRate : Infinity;
      const credit = Math.min(account.creditMs + bytes / MIN_RATE, whileStalled);
      left = Math.max(left, credit + 4 * records.typicalRoundTrip(inOffice));
    }
    if (!isDue(context, now + left * accounts.length)) return false;
    return inOffice.keys.every((key) => key === suite.publicKey || this.#accounts.has(key)) ||
      isDue(context, (this.#prunedSince ??= now) + ABSENCE_MS);
  }

  /**
   * A reply buys time by its size. One that has all that was asked for also pays for its way. What its
   * keeper cannot save up goes to the others, who are charged even while they are passed over.
   */
  noteServed(keeper: Hex, epoch: number, bytes: number, roundTripMs: number): void {
    const account = this.#accounts.get(keeper);
    if (account === undefined) return;
    const others = this.#accountsFor(epoch).filter((other) => other !== account);
    const rates = [["creditMs", MIN_RATE], ["stalledCreditMs", this.#stalledRate]] as const;
    for (const [kind, rate] of rates) {
      const spareMs = addCredit(account, kind, 2 * roundTripMs + bytes / rate);
      for (const other of others) addCredit(other, kind, spareMs / others.length);
    }
  }

  enterEpoch(behind: boolean): void {
    this.#waitingSince = undefined;
    for (const account of this.#accounts.values()) {
      if (Math.min(account.creditMs, account.stalledCreditMs) > 0) {
        addCredit(account, "creditMs", EPOCH_CREDIT_MS);
        addCredit(account, "stalledCreditMs", EPOCH_CREDIT_MS);
      }
    }
    if (behind) return;
    this.#accounts.clear();
    this.#prunedSince = undefined;
    this.#lead = new Lead();
  }

  #accountsFor(epoch: number): Account[] {
    return [...this.#accounts.values()].filter(({ kept }) => kept[0] <= epoch && epoch < kept[1]);
  }
}
