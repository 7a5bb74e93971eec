import type { Hex } from "../base/bytes.ts";
import type { CommitteeStatus } from "../contract/status.ts";

/** A line for each open proposal, and for an approved one. `others` may name the newcomers. */
export function proposalLines(
  status: CommitteeStatus,
  others: CommitteeStatus["members"],
): string[] {
  const current = status.members.map((member) => member.publicKey);
  const nameOf = (key: Hex): string =>
    [...status.members, ...others].find((peer) => peer.publicKey === key)?.name ?? key;
  // A replaced key keeps its name, so a change also shows the start of each key.
  const label = (key: Hex): string =>
    nameOf(key) === key ? key : `${nameOf(key)} (${key.slice(0, 8)})`;
  const change = (keys: readonly Hex[], rules: number | null | undefined): string =>
    [
      ...keys.filter((key) => !current.includes(key)).map((key) => `add ${label(key)}`),
      ...current.filter((key) => !keys.includes(key)).map((key) => `remove ${label(key)}`),
      ...rules && rules !== status.rules ? [`move to rules ${rules}`] : [],
    ].join(", ");
  return [
    ...status.proposals.map(({ members, rules, approvedBy }) =>
      `proposal to ${change(members, rules)}: ${approvedBy.length} of ${status.quorum} approvals ` +
      `(${approvedBy.map(nameOf).join(", ")})`
    ),
    ...status.proposals.length === 0 ? ["no proposal is open"] : [],
    ...status.next === null
      ? []
      : [`approved, the next epoch will ${change(status.next, status.nextRules)}`],
  ];
}
