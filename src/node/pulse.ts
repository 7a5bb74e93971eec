import type { View } from "../engine/view.ts";

/** An idle committee still rises a level every few seconds. */
const SILENCE_MS = 15_000;

/** Whether levels keep rising in a view. Only a quorum can make them, however its units get here. */
export class Pulse {
  #seen: { readonly epoch: number; readonly level: number } | undefined;
  #roseAt = -Infinity;

  observe({ epoch, poset: { level } }: View, now: number): void {
    if (epoch === this.#seen?.epoch && level === this.#seen.level) return;
    if (this.#seen !== undefined) this.#roseAt = now;
    this.#seen = { epoch, level };
  }

  isAlive(now: number): boolean {
    return now < this.#roseAt + SILENCE_MS;
  }
}
