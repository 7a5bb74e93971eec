import type { Hex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Committee } from "../crypto/committee.ts";
import type { Suite } from "../crypto/suite.ts";
import { blockHash, type BlockHeader } from "../ordering/block.ts";
import { attest, type Attestation, attests } from "../ordering/seal.ts";
import { Waiting } from "./waiting.ts";

/** Fewer than a peer queues for this node, so that an honest one drops none. */
const MAX_BLOCKS_AT_ONCE = 32;
/** A peer that is a moment behind gets asked again, less and less often. */
const FIRST_RETRY_MS = 5;
const LAST_RETRY_MS = 1000;
const GIVE_UP_MS = 10_000;

interface Collection {
  readonly hash: Hex;
  readonly committee: Committee;
  readonly attestations: Map<Hex, Attestation>;
  /** Members that have been asked since they last answered, and when. */
  readonly asked: Map<Hex, number>;
  timer?: ReturnType<typeof setTimeout>;
}

/** Collects f+1 signatures on a block, for receipts. */
export class AttestationCollector {
  readonly #suite: Suite;
  readonly #ask: (member: Hex, block: number) => void;
  readonly #collections = new Map<number, Collection>();
  readonly #waiting = new Waiting<number, readonly Attestation[] | AlephError>();

  constructor(suite: Suite, ask: (member: Hex, block: number) => void) {
    this.#suite = suite;
    this.#ask = ask;
  }

  async collect(
    header: BlockHeader,
    committee: Committee,
    signal: AbortSignal | undefined,
  ): Promise<readonly Attestation[]> {
    const { number } = header;
    const running = this.#collections.get(number);
    const full = running
      ? !running.committee.equals(committee)
      : this.#collections.size >= MAX_BLOCKS_AT_ONCE;
    if (full) {
      throw new AlephError("overloaded", "other receipts are being signed; try again shortly");
    }
    const result = this.#waiting.wait(number, () => true, signal);
    if (running === undefined) {
      const hash = blockHash(header);
      const collection: Collection = { hash, committee, attestations: new Map(), asked: new Map() };
      this.#collections.set(number, collection);
      this.onAttestation(this.#suite.publicKey, number, attest(this.#suite, hash));
      if (this.#collections.has(number)) this.#askAll(number, collection, FIRST_RETRY_MS, 0);
    }
    const outcome = await result;
    if (outcome instanceof AlephError) throw outcome;
    return outcome;
  }

  onAttestation(peer: Hex, block: number, attestation: Attestation | undefined): void {
    const collection = this.#collections.get(block);
    if (collection?.committee.indexOf(peer) === undefined) return;
    const { attestations, asked, hash, committee } = collection;
    asked.delete(peer);
    if (attestation?.signer !== peer || attestations.has(peer)) return;
    if (!attests(attestation, hash, this.#suite.verify)) return;
    if (attestations.set(peer, attestation).size > committee.faulty) {
      this.#finish(block, [...attestations.values()]);
    }
  }

  failAll(error: AlephError): void {
    for (const block of this.#collections.keys()) this.#finish(block, error);
  }

  #askAll(block: number, collection: Collection, pause: number, elapsed: number): void {
    const { committee, attestations, asked } = collection;
    if (elapsed >= GIVE_UP_MS) {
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
    this.#collections.delete(block);
    this.#waiting.offer(block, outcome);
  }
}
