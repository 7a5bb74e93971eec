import { type Hex, MiB } from "../../base/bytes.ts";
import { AlephError } from "../../base/errors.ts";
import { type Batch, batchId, weightOf } from "../../poset/batch.ts";
import { MAX_UNIT_BATCHES } from "../../poset/header.ts";
import type { Context } from "../context.ts";

/** A unit takes batches up to this size, or one larger batch alone. */
const UNIT_TARGET_BYTES = 4 * MiB;

export interface Submission {
  readonly batch: Batch;
  readonly body: Uint8Array;
}

function firstOf(submissions: Iterable<Submission>, room: number): Submission[] {
  const chosen: Submission[] = [];
  let bytes = 0;
  for (const submission of submissions) {
    bytes += submission.batch.size;
    room -= weightOf([submission.batch]);
    if (room < 0 || (chosen.length > 0 && bytes > UNIT_TARGET_BYTES)) break;
    if (chosen.push(submission) === MAX_UNIT_BATCHES) break;
  }
  return chosen;
}

/** The batches that this member accepted and that are not yet in the log, oldest first. */
export class Outbox {
  readonly #context: Context;
  readonly #all = new Map<Hex, Submission>();
  /** Those that no own unit of this epoch carries. */
  #unproposed: Map<Hex, Submission>;
  #bytes = 0;
  /** A submission is asked about several times in a row. */
  #lastAsked: { readonly batch: Batch; readonly id: Hex } | undefined;

  constructor(context: Context, saved: readonly Submission[]) {
    this.#context = context;
    for (const submission of saved) {
      this.#all.set(this.idOf(submission.batch), submission);
      this.#bytes += submission.batch.size;
    }
    this.#unproposed = new Map(this.#all);
  }

  get size(): number {
    return this.#all.size;
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** From 0 to 1. */
  get fullness(): number {
    const { outboxBytes, outboxBatches } = this.#context.tuning;
    return Math.max(this.#bytes / outboxBytes, this.size / outboxBatches);
  }

  idOf(batch: Batch): Hex {
    if (this.#lastAsked?.batch !== batch) {
      this.#lastAsked = { batch, id: batchId(batch, this.#context.suite.publicKey) };
    }
    return this.#lastAsked.id;
  }

  has(id: Hex): boolean {
    return this.#all.has(id);
  }

  batchOf(id: Hex): Batch | undefined {
    return this.#all.get(id)?.batch;
  }

  /** Throws unless a new batch of this size fits. */
  checkRoom(size: number): void {
    const { outboxBytes, outboxBatches } = this.#context.tuning;
    if (this.#bytes + size > outboxBytes || this.size >= outboxBatches) {
      throw new AlephError(
        "overloaded",
        `${this.#bytes} bytes in ${this.size} batches wait to be ordered; try again shortly`,
      );
    }
  }

  add(id: Hex, submission: Submission): void {
    const { batch } = submission;
    this.checkRoom(batch.size);
    this.#all.set(id, submission);
    this.#unproposed.set(id, submission);
    this.#bytes += batch.size;
    this.#store(id, submission);
  }

  /** The next batches for a unit whose chain has room for this much weight. */
  next(room: number): Submission[] {
    return firstOf(this.#unproposed.values(), room);
  }

  /** As many of the oldest ordinary batches as a unit would take. */
  oldestOrdinary(): Submission[] {
    return firstOf(this.#all.values().filter(({ batch }) => !batch.exclusive), Infinity);
  }

  markProposed(batches: readonly Batch[]): void {
    // A new unit carries the oldest, whose ids need no hashing.
    const oldest = this.#unproposed.entries();
    for (const batch of batches) {
      const entry = oldest.next().value;
      this.#unproposed.delete(entry?.[1].batch === batch ? entry[0] : this.idOf(batch));
    }
  }

  /** A block holds this batch, whoever proposed it. */
  retire(id: Hex): void {
    const submission = this.#all.get(id);
    if (submission === undefined) return;
    this.#all.delete(id);
    this.#unproposed.delete(id);
    this.#bytes -= submission.batch.size;
    this.#context.out.writes.push({ type: "retire", id });
  }

  /** What the sealed epoch left out goes first in the new one, whose store needs the bodies too. */
  carryOver(): void {
    this.#unproposed = new Map(this.#all);
    for (const [id, submission] of this.#all) this.#store(id, submission);
  }

  #store(id: Hex, { batch, body }: Submission): void {
    this.#context.out.writes.push(
      { type: "body", digest: batch.digest, body },
      { type: "accept", id, batch },
    );
  }
}
