const SWEEP_MS = 250;

/** Coarse time limits on one timer, so that a request on the busy path starts none. */
export class Deadlines {
  readonly #due = new Map<() => void, number>();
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

  /** The result of `work`, or `late()` if it failed after its signal was aborted at the limit. */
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
