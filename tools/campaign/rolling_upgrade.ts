import { NEWEST_RULES } from "../../src/crypto/committee.ts";
import type { Hosts } from "./hosts.ts";

export interface Step {
  readonly name: string;
  /** The share of the campaign after which it is due. */
  readonly due: number;
  take(): Promise<void>;
}

/** One member after another leaves the release, and then all vote for the newest rules. */
export function upgradeSteps(hosts: Hosts): Step[] {
  const { members } = hosts;
  const steps = members.map((member) => ({
    name: `member ${member} gets the new program`,
    take: (): Promise<void> => hosts.upgrade(member),
  }));
  steps.push({
    name: `the members vote for rules ${NEWEST_RULES}`,
    async take(): Promise<void> {
      for (const member of members) await hosts.voteForNewestRules(member);
    },
  });
  return steps.map((step, i) => ({ ...step, due: (i + 1) / (steps.length + 1) }));
}
