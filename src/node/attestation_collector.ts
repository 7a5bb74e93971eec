import type { Hex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Committee } from "../crypto/committee.ts";
import type { Suite } from "../crypto/suite.ts";
import { blockHash, type BlockHeader } from "../ordering/block.ts";
import { attest, type Attestation, attests, LATEST_TIME } from "../ordering/seal.ts";
import { Waiting } from "./waiting.ts";

/** Fewer than a peer queues for this node, so that an honest one drops none. */
const MAX_BLOCKS_AT_ONCE = 32;
/** A peer that is a moment behind gets asked again, less and less often. */
const FIRST_RETRY_MS = 5;
const LAST_RETRY_MS = 1000;
const GIVE_UP_MS = 10_000;
/** Bounds of a block's time that are this close are not worth waiting for more signers. */
const CLOSE_BOUNDS_MS = 1000;
/** How long further signers are awaited, once there are enough for a receipt. */
const GRACE_MS = 500;

interface Collection {
  readonly hash: Hex;
  /** The block's agreed time, under rules 2. */
  readonly time: number | undefined;
  readonly committee: Committee;
  readonly attestations: Map<Hex, Attestation>;
  /** Members that have been asked since they last answered, and when. */
  readonly asked: Map<Hex, number>;
  timer?: ReturnType<typeof setTimeout>;
  grace?: ReturnType<typeof setTimeout>;
}

/** The f+1 that give the earliest "ordered by". */
function earliest({ attestations, committee }: Collection): Attestation[] {
  return [...attestations.values()].sort((a, b) => (a.time ?? 0) - (b.time ?? 0))
    .slice(0, committee.faulty + 1);
}

/**
 * Collects f+1 signatures on a block, for receipts. Under rules 2 each has a time, and the latest
 * counts. The earliest f+1 of 2f+1 are no later than an honest one, whatever f clocks say.
 */
export class AttestationCollector {
  readonly #suite: Suite;
  readonly #ask: (member: Hex, block: number) => void;
  readonly #collections = new Map<number, Collection>();
  readonly #waiting = new Waiting<number, readonly Attestation[] | AlephError>();

  constructor(suite: Suite, ask: (member: Hex, block: number) => void) {
    this.#suite = suite;
    this.#ask = ask;
  }

  /** `storedAt` gives this member's record of when it stored the block. */
  async collect(
    { header, storedAt }: { header: BlockHeader; storedAt: () => number | undefined },
    committee: Committee,
    signal: AbortSignal | undefined,
  ): Promise<readonly Attestation[]> {
    const { number, time } = header;
    const running = this.#collections.get(number);
    const full = running
      ? !running.committee.equals(committee)
      : this.#collections.size >= MAX_BLOCKS_AT_ONCE;
    if (full) {
      throw new AlephError("overloaded", "other receipts are being signed; try again shortly");
    }
    const ownTime = running || time === undefined ? undefined : storedAt() ?? Date.now();
    const result = this.#waiting.wait(number, () => true, signal);
    if (running === undefined) {
      const hash = blockHash(header);
      const collection: Collection = {
        hash,
        time,
        committee,
        attestations: new Map(),
        asked: new Map(),
      };
      this.#collections.set(number, collection);
      const own = attest(this.#suite, hash, ownTime);
      this.onAttestation(this.#suite.publicKey, number, own);
      if (this.#collections.has(number)) this.#askAll(number, collection, FIRST_RETRY_MS, 0);
    }
    const outcome = await result;
    if (outcome instanceof AlephError) throw outcome;
    return outcome;
  }

  onAttestation(peer: Hex, block: number, attestation: Attestation | undefined): void {
    const collection = this.#collections.get(block);
    if (collection?.committee.indexOf(peer) === undefined) return;
    const { attestations, asked, hash, time, committee } = collection;
    asked.delete(peer);
    if (attestation?.signer !== peer || attestations.has(peer)) return;
    const wellTimed = time === undefined
      ? attestation.time === undefined
      : (attestation.time ?? Infinity) <= LATEST_TIME;
    if (!wellTimed || !attests(attestation, hash, this.#suite.verify)) return;
    const { size } = attestations.set(peer, attestation);
    if (size <= committee.faulty) return;
    const best = earliest(collection);
    const close = time === undefined || best.at(-1)!.time! <= time + CLOSE_BOUNDS_MS;
    if (close || size > 2 * committee.faulty) return this.#finish(block, best);
    collection.grace ??= setTimeout(() => this.#finish(block, earliest(collection)), GRACE_MS);
  }

  failAll(error: AlephError): void {
    for (const block of this.#collections.keys()) this.#finish(block, error);
  }

  #askAll(block: number, collection: Collection, pause: number, elapsed: number): void {
    const { committee, attestations, asked } = collection;
    if (elapsed >= GIVE_UP_MS && attestations.size <= committee.faulty) {
      const problem = `only ${attestations.size} of the ${committee.faulty + 1} members that a ` +
        "receipt needs have signed; try again when more are connected";
      return this.#finish(block, new AlephError("unavailable", problem));
    }
    for (const member of committee.keys) {
      if (attestations.has(member) || elapsed < (asked.get(member) ?? -Infinity) + LAST_RETRY_MS) {
        continue;
      }
      asked.set(member, elapsed);
      this.#ask(member, block);
    }
    const next = Math.min(LAST_RETRY_MS, 2 * pause);
    collection.timer = setTimeout(
      () => this.#askAll(block, collection, next, elapsed + pause),
      pause,
    );
  }

  #finish(block: number, outcome: readonly Attestation[] | AlephError): void {
    clearTimeout(this.#collections.get(block)?.timer);
    clearTimeout(this.#collections.get(block)?.grace);
    this.#collections.delete(block);
    this.#waiting.offer(block, outcome);
  }
}
