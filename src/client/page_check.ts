/** Checks that a page holds every entry that was asked for, up to where it ends, and no other. */
import type { Hex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Roster } from "../config/peers_file.ts";
import type { LoggedBatch } from "../contract/batches.ts";
import type { CheckedPage, ProvedBlock, Signatures } from "../contract/checked_page.ts";
import type { Page } from "../contract/entries.ts";
import { type Filter, isTooEarly } from "../contract/filter.ts";
import { blockHash, type BlockHeader, placementHash } from "../ordering/block.ts";
import { rootOfRange } from "../ordering/merkle_range.ts";
import { topicKey, topicLeafHash } from "../ordering/topic_tree.ts";
import { checkBody } from "../poset/batch.ts";
import { checkSigners, predates } from "../receipts/receipt_check.ts";

function fail({ number }: BlockHeader, problem: string): never {
  throw new AlephError("invalid", `its block ${number} ${problem}`);
}

/** Throws an `AlephError` of code `invalid` unless f+1 members vouch for all that it returns. */
export function checkPage(page: CheckedPage, from: number, filter: Filter, roster: Roster): Page {
  const { blocks } = page;
  const first = blocks[0]?.header;
  if (first === undefined) return { batches: [], next: from };
  checkChain(page, roster);
  const isPassed = ({ logLength, time }: BlockHeader): boolean =>
    logLength <= from || isTooEarly(time, filter);
  if (first.number > 0 && !isPassed(first)) fail(first, "is too late to start the page");
  const key = filter.topic === undefined ? undefined : topicKey(filter.topic);
  const batches: LoggedBatch[] = [];
  for (const block of blocks) {
    const root = isPassed(block.header) ? undefined : wantedRoot(block, key);
    if (root === undefined) {
      if (block.batches !== undefined) fail(block.header, "has batches that were not asked for");
      continue;
    }
    const cut = takeBatches(block, root, from, batches);
    if (cut === undefined) continue;
    if (block !== blocks.at(-1)) fail(block.header, "lacks its last batches");
    return { batches, next: Math.max(from, cut) };
  }
  return { batches, next: Math.max(from, blocks.at(-1)!.header.logLength) };
}

/** Throws unless f+1 members of a committee that the peers file accepts have signed the header. */
export function checkSigned(header: BlockHeader, signatures: Signatures, roster: Roster): void {
  if (header.network !== roster.network.id) fail(header, "is not of the network in the peers file");
  checkSigners(header, signatures, roster.network);
  if (predates(signatures, roster)) {
    fail(header, "is signed by a committee from before the one in the peers file");
  }
}

function checkChain(page: CheckedPage, roster: Roster): void {
  const headers = page.blocks.map(({ header }) => header);
  checkSigned(headers.at(-1)!, page, roster);
  for (let i = headers.length - 2; i >= 0; i--) {
    if (blockHash(headers[i]!) === headers[i + 1]!.previous) continue;
    fail(headers[i]!, "is not the one that the next block follows");
  }
}

/** The root over the block's placements, or those of one topic. Nothing if there are none. */
function wantedRoot({ header, topics }: ProvedBlock, key: Hex | undefined): Hex | undefined {
  if (key === undefined) return header.batches === 0 ? undefined : header.root;
  if (!header.topics?.count) return undefined;
  if (!topics || rootOfRange(topics.items.map(topicLeafHash), topics) !== header.topics.root) {
    fail(header, "does not have the topics that were signed");
  }
  const { items, before, after } = topics;
  const covers = (before === 0 || items[0]!.key <= key) &&
    (after === 0 || items.at(-1)!.key >= key);
  if (!covers) fail(header, "does not show whether it holds the topic");
  return items.find((leaf) => leaf.key === key)?.root;
}

/** Adds the block's batches to `taken`. Returns the index at which they stop, if more follow. */
function takeBatches(
  { header, batches }: ProvedBlock,
  root: Hex,
  from: number,
  taken: LoggedBatch[],
): number | undefined {
  if (!batches || rootOfRange(batches.items.map(placementHash), batches) !== root) {
    fail(header, "does not have the batches that were signed");
  }
  const { items, before, after } = batches;
  if (before > 0 && items[0]!.index > from) fail(header, "lacks its first batches");
  const { epoch, level, time } = header;
  for (const { index, creator, batch, body } of items) {
    if (index + batch.count <= from) continue;
    if (body === undefined) fail(header, `lacks the messages at index ${index}`);
    checkBody(batch, body);
    taken.push({ index, creator, batch, epoch, level, time, body });
  }
  const last = items.at(-1)!;
  return after === 0 ? undefined : last.index + last.batch.count;
}
