import type { Logger } from "../base/logger.ts";

const WINDOW_MS = 60_000;
const REASONS_PER_WINDOW = 5;

/** Warns of refusals from one source: each reason once a minute, and only a few reasons. */
export class RefusalLog {
  readonly #logger: Logger;
  readonly #reasons: Set<string> = new Set();
  #windowEnd = 0;
  #leftOut = 0;

  constructor(logger: Logger) {
    this.#logger = logger;
  }

  warn(reason: string, source: Readonly<Record<string, string>>): void {
    const now = performance.now();
    if (now >= this.#windowEnd) {
      this.#windowEnd = now + WINDOW_MS;
      this.#reasons.clear();
    }
    if (this.#reasons.has(reason) || this.#reasons.size >= REASONS_PER_WINDOW) {
      this.#leftOut++;
      return;
    }
    this.#reasons.add(reason);
    const count: Record<string, number> = this.#leftOut > 0 ? { leftOut: this.#leftOut } : {};
    this.#logger("warn", "connection refused", { ...source, reason, ...count });
    this.#leftOut = 0;
  }
}
