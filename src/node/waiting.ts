import { AlephError } from "../base/errors.ts";

const MAX_WAITERS = 65_536;

interface Waiter<Value> {
  offer(value: Value): void;
  fail(error: unknown): void;
}

/** Callers that wait for news about a key. */
export class Waiting<Key, Value> {
  readonly #waiters = new Map<Key, Set<Waiter<Value>>>();
  #count = 0;

  keys(): Iterable<Key> {
    return this.#waiters.keys();
  }

  /** Throws if one more wait would be one too many. */
  checkRoom(): void {
    if (this.#count < MAX_WAITERS) return;
    throw new AlephError("overloaded", `${MAX_WAITERS} requests are waiting; try again shortly`);
  }

  /** Resolves to the first value for `key` that is enough. */
  wait(key: Key, enough: (value: Value) => boolean, signal?: AbortSignal): Promise<Value> {
    return new Promise((resolve, reject) => {
      this.checkRoom();
      signal?.throwIfAborted();
      const waiters = this.#waiters.get(key) ?? new Set();
      const abort = (): void => waiter.fail(signal!.reason);
      const leave = (): void => {
        signal?.removeEventListener("abort", abort);
        waiters.delete(waiter);
        if (waiters.size === 0) this.#waiters.delete(key);
        this.#count--;
      };
      const waiter: Waiter<Value> = {
        offer(value): void {
          if (!enough(value)) return;
          leave();
          resolve(value);
        },
        fail(error): void {
          leave();
          reject(error);
        },
      };
      signal?.addEventListener("abort", abort);
      this.#waiters.set(key, waiters.add(waiter));
      this.#count++;
    });
  }

  offer(key: Key, value: Value): void {
    for (const waiter of this.#waiters.get(key) ?? []) waiter.offer(value);
  }

  failAll(error: unknown): void {
    for (const waiters of this.#waiters.values()) for (const waiter of waiters) waiter.fail(error);
  }
}
