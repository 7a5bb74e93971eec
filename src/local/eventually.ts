import { setTimeout as sleep } from "node:timers/promises";
import { AlephError, messageOf } from "../base/errors.ts";

/** Polls until `probe` gives something truthy. A probe that throws counts as "not yet". */
export async function eventually<T>(
  what: string,
  probe: () => T | Promise<T>,
  timeoutMs = 60_000,
): Promise<NonNullable<Exclude<T, false>>> {
  const deadline = performance.now() + timeoutMs;
  for (let cause = "";; await sleep(25)) {
    try {
      const value = await probe();
      if (value) return value as NonNullable<Exclude<T, false>>;
    } catch (error) {
      cause = `: ${messageOf(error)}`;
    }
    if (performance.now() > deadline) {
      throw new AlephError("unavailable", `gave up waiting for ${what}${cause}`);
    }
  }
}
