import { setImmediate } from "node:timers/promises";
import type { Hex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Acknowledgement } from "../contract/batches.ts";
import type { LogReader } from "./log_reader.ts";
import type { Runner } from "./runner.ts";
import type { Subscribers } from "./subscribers.ts";

/** Searches that outlast one slice of time. */
const MAX_LONG_SEARCHES = 16;
const SLICE_MS = 1;

/** Reads the store, and reports any damage that it meets. */
type Reading = <T>(read: (reader: LogReader) => T) => T;

/** Finds out how far a batch has got, by its id. */
export class BatchSearch {
  readonly #runner: Runner;
  readonly #subscribers: Subscribers;
  readonly #reading: Reading;
  #longSearches = 0;

  constructor(runner: Runner, subscribers: Subscribers, reading: Reading) {
    this.#runner = runner;
    this.#subscribers = subscribers;
    this.#reading = reading;
  }

  async find(id: Hex, signal: AbortSignal | undefined): Promise<Acknowledgement | undefined> {
    const found = this.#unordered(id) ?? await this.#inLog(id, signal);
    if (found === undefined) return undefined;
    const { count, index } = found;
    if (index !== undefined && index < this.#reading((reader) => reader.length)) return found;
    // What was found may rest on writes that are not on disk yet.
    this.#runner.act((member) => member.deliverLater({ type: "accepted", id, count, index }));
    const later = await this.#subscribers.acknowledgement(
      id,
      index === undefined ? "accepted" : "ordered",
      signal,
    );
    return later.status === "ordered" ? later : found;
  }

  #unordered(id: Hex): Acknowledgement | undefined {
    if (this.#runner.failure !== undefined) return undefined;
    const { engine } = this.#runner.member;
    if (this.#runner.read(() => engine.tip.indexOf(id)) !== undefined) return undefined;
    const promised = engine.outstanding().find((other) => other.id === id);
    if (promised !== undefined) return { id, count: promised.batch.count, status: "validated" };
    const batch = engine.outbox.batchOf(id);
    return batch && { id, count: batch.count, status: "accepted" };
  }

  async #inLog(id: Hex, signal: AbortSignal | undefined): Promise<Acknowledgement | undefined> {
    const steps = this.#runner.store.history.batches.search(id);
    let result = this.#slice(steps);
    if (!result.done && this.#longSearches >= MAX_LONG_SEARCHES) {
      throw new AlephError("overloaded", "other batches are being searched for; try again shortly");
    }
    this.#longSearches++;
    try {
      for (; !result.done; result = this.#slice(steps)) {
        await setImmediate();
        signal?.throwIfAborted();
      }
    } finally {
      this.#longSearches--;
    }
    return result.value && { ...result.value, status: "ordered" };
  }

  #slice<T>(steps: Iterator<void, T>): IteratorResult<void, T> {
    return this.#reading(() => {
      const end = performance.now() + SLICE_MS;
      let result = steps.next();
      while (!result.done && performance.now() < end) result = steps.next();
      return result;
    });
  }
}
