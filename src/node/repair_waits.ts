import { AlephError } from "../base/errors.ts";
import { DamageError } from "../store/database.ts";
import { Waiting } from "./waiting.ts";

/** How long a reader waits for damaged data to be fetched again. */
const REPAIR_WAIT_MS = 10_000;

function meetsDamage(read: () => unknown): boolean {
  try {
    read();
    return false;
  } catch (error) {
    if (!(error instanceof AlephError)) throw error;
    return error instanceof DamageError;
  }
}

/** Readers that wait for a repair. */
export class RepairWaits {
  readonly #waiting = new Waiting<undefined, undefined>();
  readonly #limitMs: number;

  constructor(limitMs: number = REPAIR_WAIT_MS) {
    this.#limitMs = limitMs;
  }

  /** Resolves once `read` meets no damage, or when the time is up. The caller's own read then tells. */
  async wait(read: () => unknown, signal: AbortSignal | undefined): Promise<void> {
    if (!meetsDamage(read)) return;
    const limit = new AbortController();
    const timer = setTimeout(() => limit.abort(), this.#limitMs);
    const end = AbortSignal.any(signal ? [limit.signal, signal] : [limit.signal]);
    try {
      do await this.#waiting.wait(undefined, () => true, end); while (meetsDamage(read));
    } catch (error) {
      if (!limit.signal.aborted) throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Something was mended, so every reader tries again. */
  wake(): void {
    this.#waiting.offer(undefined, undefined);
  }

  failAll(error: AlephError): void {
    this.#waiting.failAll(error);
  }
}
