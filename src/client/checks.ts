/** Fetches receipts, and checks a member's answers with them. */
import { AlephError } from "../base/errors.ts";
import { groupBy } from "../base/standard.ts";
import type { Roster } from "../config/peers_file.ts";
import type { LoggedBatch } from "../contract/batches.ts";
import { BATCH_HEADER } from "../contract/submission.ts";
import { placementHash, rootOf } from "../ordering/block.ts";
import type { Proof } from "../ordering/proof.ts";
import { checkBody } from "../poset/batch.ts";
import { MAX_RECEIPT_BYTES } from "../receipts/receipt.ts";
import { checkReceipt, predates } from "../receipts/receipt_check.ts";
import type { Endpoint } from "./endpoint.ts";
import type { Attempt } from "./failover.ts";
import { checkClaim, type Claim } from "./place_check.ts";

const RECEIPTS_AT_ONCE = 8;

/** One try at one member, whose answers are checked against this peers file. */
export interface CheckedAttempt {
  readonly endpoint: Endpoint;
  readonly attempt: Attempt;
  readonly roster: Roster;
}

export async function fetchReceipt(
  endpoint: Endpoint,
  attempt: Attempt,
  index: number,
  headers?: Record<string, string>,
): Promise<string> {
  const options = { ...attempt, headers, limit: MAX_RECEIPT_BYTES };
  return new TextDecoder().decode(await endpoint.bytes(`/v1/receipts/${index}`, options));
}

/** Throws unless the receipt is valid, not by an earlier committee, and the one for entry `index`. */
export function proofOf(receipt: string, index: number, roster: Roster): Proof {
  const { entry, proof } = checkReceipt(receipt, roster.network);
  if (predates(proof, roster)) {
    throw new AlephError(
      "invalid",
      "its receipt is by a committee from before the one in the peers file",
    );
  }
  if (entry.index === index) return proof;
  throw new AlephError("invalid", `its receipt is for entry ${entry.index}, not ${index}`);
}

async function prove(
  { endpoint, attempt, roster }: CheckedAttempt,
  index: number,
  headers?: Record<string, string>,
): Promise<Proof> {
  return proofOf(await fetchReceipt(endpoint, attempt, index, headers), index, roster);
}

/** For an acknowledgement that came without a proof. `id` is what the member called the batch. */
export async function checkByReceipt(
  source: CheckedAttempt,
  claim: Claim,
  id: unknown,
): Promise<void> {
  const headers = {
    [BATCH_HEADER]: /^[0-9a-f]{1,64}$/.exec(typeof id === "string" ? id : "")?.[0] ?? "",
  };
  checkClaim(claim, await prove(source, claim.index, headers));
}

/**
 * For a member of the first release, which has no checked pages. Throws unless every batch is in the
 * log as stated. A whole block takes a single receipt.
 */
export async function checkByReceipts(
  source: CheckedAttempt,
  batches: readonly LoggedBatch[],
): Promise<void> {
  for (const { batch, body } of batches) checkBody(batch, body);
  const blocks = groupBy(batches, ({ epoch, level }) => `${epoch}/${level}`);
  const unproved: LoggedBatch[] = [];
  await inGroups([...blocks.values()], async (block) => {
    const { header } = await checkBatch(source, block[0]!);
    if (rootOf(block) !== header.root) unproved.push(...block.slice(1));
  });
  await inGroups(unproved, (logged) => checkBatch(source, logged));
}

async function checkBatch(source: CheckedAttempt, logged: LoggedBatch): Promise<Proof> {
  const proof = await prove(source, logged.index);
  // Such a page has no times, so a block that has one would lose it.
  const same = placementHash(proof.placement) === placementHash(logged) &&
    proof.header.epoch === logged.epoch && proof.header.level === logged.level &&
    proof.header.time === undefined;
  if (same) return proof;
  throw new AlephError("invalid", `its entry ${logged.index} is not the one that was signed`);
}

/** Leaves no request running when it throws. */
async function inGroups<T>(
  items: readonly T[],
  work: (item: T) => Promise<unknown>,
): Promise<void> {
  for (let at = 0; at < items.length; at += RECEIPTS_AT_ONCE) {
    const results = await Promise.allSettled(items.slice(at, at + RECEIPTS_AT_ONCE).map(work));
    for (const result of results) if (result.status === "rejected") throw result.reason;
  }
}
