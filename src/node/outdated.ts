import { type Committee, NEWEST_RULES } from "../crypto/committee.ts";

/** Why this release cannot take part in a committee, if its rules are too new for it. */
export function outdatedFor({ rules }: Committee): string | undefined {
  if (rules <= NEWEST_RULES) return undefined;
  return `the network runs rules ${rules}, and this release knows none after ${NEWEST_RULES}; ` +
    "start a later release on the same data folder";
}
