const SWEEP_MS = 250;

/** Coarse time limits on one timer, so that a request on the busy path starts none. */
export class Deadlines {
  readonly #due = new Map<() => void, number>();
  /** By their time limit, the last signals that were asked for. */
  readonly #shared = new Map<number, { readonly sweep: number; readonly signal: AbortSignal }>();
  readonly #timer: ReturnType<typeof setInterval> = setInterval(
    () => this.#expire(performance.now()),
    SWEEP_MS,
  );

  set(expire: () => void, ms: number): void {
    this.#due.set(expire, performance.now() + ms);
  }

  clear(expire: () => void): void {
    this.#due.delete(expire);
  }

  /**
   * A signal that aborts after `ms`, which must be one of a few fixed values. Calls within one sweep
   * share it, which is far cheaper than `within`. It lives on after the work is done, so the work
   * must remove any listener that it adds.
   */
  signalAfter(ms: number): AbortSignal {
    const sweep = Math.ceil((performance.now() + ms) / SWEEP_MS);
    const shared = this.#shared.get(ms);
    if (shared?.sweep === sweep) return shared.signal;
    const controller = new AbortController();
    this.#due.set(() => controller.abort(), sweep * SWEEP_MS);
    this.#shared.set(ms, { sweep, signal: controller.signal });
    return controller.signal;
  }

  /**
   * The result of `work`, or `late()` if it failed after its signal was aborted at the limit. The
   * signal is its own, so listeners that it leaves there are collected with it.
   */
  async within<T>(
    ms: number,
    work: (signal: AbortSignal) => Promise<T>,
    late: () => T,
  ): Promise<T> {
    const controller = new AbortController();
    const expire = (): void => controller.abort();
    this.set(expire, ms);
    try {
      return await work(controller.signal);
    } catch (error) {
      if (controller.signal.aborted) return late();
      throw error;
    } finally {
      this.clear(expire);
    }
  }

  /** Ends everything that is still waiting. */
  close(): void {
    clearInterval(this.#timer);
    this.#expire(Infinity);
  }

  #expire(now: number): void {
    const expired = [...this.#due].filter(([, due]) => due <= now);
    for (const [expire] of expired) if (this.#due.delete(expire)) expire();
  }
}
