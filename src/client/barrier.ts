import type { Roster } from "../config/peers_file.ts";
import type { Barrier } from "../contract/log.ts";
import { checkIndex } from "../contract/submission.ts";
import { faultyOf } from "../crypto/committee.ts";
import { fetchReceipt, proofOf } from "./checks.ts";
import type { Endpoint } from "./endpoint.ts";
import type { Attempt, Failover } from "./failover.ts";

/** One member's answer. With a peers file, a receipt must show that the log is as long as it says. */
async function lengthAt(
  endpoint: Endpoint,
  attempt: Attempt,
  roster: Roster | undefined,
): Promise<number> {
  const { logLength } = await endpoint.json("/v1/barrier", { ...attempt, body: new Uint8Array() });
  checkIndex(logLength);
  if (roster !== undefined && logLength > 0) {
    proofOf(await fetchReceipt(endpoint, attempt, logLength - 1), logLength - 1, roster);
  }
  return logLength;
}

/**
 * With a peers file, the greatest answer of f+1 members, so that a faulty one cannot leave entries out.
 * A client that lists fewer than f+1 asks all that it lists.
 */
export async function passBarrier(
  failover: Failover,
  listed: number,
  roster: Roster | undefined,
  signal: AbortSignal | undefined,
): Promise<Barrier> {
  const needed = Math.min(listed, faultyOf(roster?.peers.length ?? 1) + 1);
  const lengths = new Map<Endpoint, number>();
  const ask = async (endpoint: Endpoint, attempt: Attempt): Promise<void> =>
    void lengths.set(endpoint, await lengthAt(endpoint, attempt, roster));
  while (lengths.size < needed) await failover.run(ask, { signal, except: lengths });
  return { logLength: Math.max(...lengths.values()) };
}
