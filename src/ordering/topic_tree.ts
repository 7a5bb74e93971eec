/**
 * What a block commits to about its topics. A reader of one topic needs only that topic's leaf, or the
 * two leaves beside its place, to know that it was shown every batch of it.
 */
import type { Hex } from "../base/bytes.ts";
import { groupBy } from "../base/standard.ts";
import { hashOf, tagged } from "../crypto/hash.ts";
import { writeTopic } from "../poset/topic.ts";
import type { Placement } from "./block.ts";
import { merkleRoot } from "./merkle.ts";

export interface TopicLeaf {
  /** The hash of the topic. Leaves ascend by it. */
  readonly key: Hex;
  /** The root of the hash tree over the block's placements of this topic. */
  readonly root: Hex;
}

export function topicKey(topic: string): Hex {
  return hashOf(writeTopic(tagged("topic"), topic));
}

export function topicLeafHash({ key, root }: TopicLeaf): Hex {
  return hashOf(tagged("topic-leaf").hex(key).hex(root));
}

/** `hashes` are those of the placements. */
export function topicLeaves(placements: readonly Placement[], hashes: readonly Hex[]): TopicLeaf[] {
  if (placements.every(({ batch }) => batch.topic === undefined)) return [];
  const groups = groupBy(hashes, (_, i) => placements[i]!.batch.topic);
  const leaves: TopicLeaf[] = [];
  for (const [topic, group] of groups) {
    if (topic !== undefined) leaves.push({ key: topicKey(topic), root: merkleRoot(group) });
  }
  return leaves.sort((a, b) => a.key < b.key ? -1 : 1);
}
