import { type Hex, toHex } from "../base/bytes.ts";
import type { Acknowledgement, ValidatedBatch } from "../contract/batches.ts";
import type { Promised } from "../engine/effects.ts";
import { type Batch, describeBatch, NONCE_LENGTH, nonceOfKey } from "../poset/batch.ts";
import type { Membership } from "./membership.ts";
import type { Runner } from "./runner.ts";
import type { SubmitOptions } from "./service.ts";
import type { Subscribers } from "./subscribers.ts";

/** Random bytes for many nonces, since a call for them costs more than the bytes. */
const randomness = new Uint8Array(256 * NONCE_LENGTH);
let randomnessUsed = randomness.length;

function randomNonce(): Hex {
  if (randomnessUsed === randomness.length) {
    crypto.getRandomValues(randomness);
    randomnessUsed = 0;
  }
  return toHex(randomness.subarray(randomnessUsed, randomnessUsed += NONCE_LENGTH));
}

export function batchOf(body: Uint8Array, options: SubmitOptions): Batch {
  const { idempotencyKey, exclusive = false, topic } = options;
  const nonce = idempotencyKey === undefined ? randomNonce() : nonceOfKey(idempotencyKey);
  return describeBatch(body, nonce, exclusive, topic);
}

/** Takes clients' batches, and reports on them until they are in the log. */
export class Submissions {
  readonly #runner: Runner;
  readonly #subscribers: Subscribers;
  readonly #membership: () => Membership;

  constructor(runner: Runner, subscribers: Subscribers, membership: () => Membership) {
    this.#runner = runner;
    this.#subscribers = subscribers;
    this.#membership = membership;
  }

  checkRoom(size: number): void {
    try {
      this.#runner.member.engine.outbox.checkRoom(size);
    } catch (error) {
      this.#subscribers.totals.submissionsRefused++;
      throw error;
    }
  }

  /** Not `async`, which would keep one more promise alive for each request that waits. */
  submit(body: Uint8Array, options: SubmitOptions): Promise<Acknowledgement> {
    try {
      return this.#submit(body, options);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  #submit(body: Uint8Array, options: SubmitOptions): Promise<Acknowledgement> {
    const { wait = "ordered", signal } = options;
    signal?.throwIfAborted();
    const batch = batchOf(body, options);
    const { outbox } = this.#runner.member.engine;
    const id = outbox.idOf(batch);
    const repeated = outbox.has(id);
    try {
      this.#subscribers.checkRoom();
      this.#membership().checkStaying();
      this.#runner.act((member) => member.handle({ type: "submit", batch, body }));
    } catch (error) {
      this.#subscribers.totals.submissionsRefused++;
      throw error;
    }
    if (!repeated && outbox.has(id)) this.#subscribers.admitted(id, batch);
    if (repeated && wait === "validated" && this.#outstanding().some((p) => p.id === id)) {
      return Promise.resolve({ status: "validated", id, count: batch.count });
    }
    return this.#subscribers.acknowledgement(id, wait, signal);
  }

  watchValidated(listener: (batch: ValidatedBatch) => void, onEnd: () => void): () => void {
    const outstanding = this.#outstanding();
    const watcher = { listener, onEnd };
    const { watchers } = this.#subscribers;
    watchers.add(watcher);
    for (const promised of outstanding) {
      if (!watchers.has(watcher)) break;
      const body = this.#runner.read((store) => store.body(promised.batch.digest));
      if (body !== undefined) listener({ ...promised, body });
      else if (watchers.delete(watcher)) onEnd();
    }
    return () => void watchers.delete(watcher);
  }

  /** Commits first: a promise that nobody waited for may rest on a unit that is not on disk yet. */
  #outstanding(): Promised[] {
    this.#runner.act((member) => member.commit());
    return this.#runner.member.engine.outstanding();
  }
}
