import type { MemberStatus } from "../contract/status.ts";

/** Says which members a move to these rules would stop, or may stop, if there are any. */
export function leftBehind(members: readonly MemberStatus[], rules: number): string | undefined {
  const names = members.flatMap(({ name, newestRules = null }) => {
    if (newestRules === null) return [`${name} (not connected, so its release is unknown)`];
    return newestRules < rules ? [`${name} (its release runs only rules ${newestRules})`] : [];
  });
  if (names.length === 0) return undefined;
  return `rules ${rules} may leave ${names.length} of the ${members.length} members behind. ` +
    "Such a member counts as down until it runs a later release, and the network cannot go " +
    `back: ${names.join(", ")}`;
}
