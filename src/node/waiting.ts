import { AlephError } from "../base/errors.ts";

const MAX_WAITERS = 65_536;

interface Waiter<Key, Value> {
  readonly key: Key;
  readonly enough: (value: Value) => boolean;
  readonly resolve: (value: Value) => void;
  readonly reject: (error: unknown) => void;
  readonly signal: AbortSignal | undefined;
  /** Its neighbours among those of its key. */
  older: Waiter<Key, Value> | undefined;
  newer: Waiter<Key, Value> | undefined;
}

/** The waiters that share a signal, and so one listener. */
interface Sharers<Key, Value> {
  readonly waiters: Set<Waiter<Key, Value>>;
  readonly abort: () => void;
}

/** Callers that wait for news about a key. */
export class Waiting<Key, Value> {
  /** The newest of each key. */
  readonly #waiters = new Map<Key, Waiter<Key, Value>>();
  readonly #bySignal = new Map<AbortSignal, Sharers<Key, Value>>();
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
      const older = this.#waiters.get(key);
      const waiter = { key, enough, resolve, reject, signal, older, newer: undefined };
      if (older !== undefined) older.newer = waiter;
      this.#waiters.set(key, waiter);
      if (signal !== undefined) this.#sharersOf(signal).waiters.add(waiter);
      this.#count++;
    });
  }

  offer(key: Key, value: Value): void {
    let waiter = this.#waiters.get(key);
    while (waiter?.older !== undefined) waiter = waiter.older;
    for (; waiter !== undefined; waiter = waiter.newer) {
      if (!waiter.enough(value)) continue;
      this.#remove(waiter);
      waiter.resolve(value);
    }
  }

  failAll(error: unknown): void {
    for (const newest of [...this.#waiters.values()]) {
      for (let waiter: typeof newest.older = newest; waiter; waiter = waiter.older) {
        this.#remove(waiter);
        waiter.reject(error);
      }
    }
  }

  #sharersOf(signal: AbortSignal): Sharers<Key, Value> {
    const known = this.#bySignal.get(signal);
    if (known !== undefined) return known;
    const waiters = new Set<Waiter<Key, Value>>();
    const abort = (): void => {
      for (const waiter of waiters) {
        this.#remove(waiter);
        waiter.reject(signal.reason);
      }
    };
    signal.addEventListener("abort", abort);
    this.#bySignal.set(signal, { waiters, abort });
    return { waiters, abort };
  }

  #remove(waiter: Waiter<Key, Value>): void {
    const { key, older, newer, signal } = waiter;
    if (older !== undefined) older.newer = newer;
    if (newer !== undefined) newer.older = older;
    else if (older !== undefined) this.#waiters.set(key, older);
    else this.#waiters.delete(key);
    this.#count--;
    if (signal === undefined) return;
    const { waiters, abort } = this.#bySignal.get(signal)!;
    waiters.delete(waiter);
    if (waiters.size > 0) return;
    signal.removeEventListener("abort", abort);
    this.#bySignal.delete(signal);
  }
}
