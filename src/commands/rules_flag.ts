/** `--rules`, for the commands that start a new network. */
import { NEWEST_RULES } from "../crypto/committee.ts";
import type { Arguments, Flag } from "./command.ts";

export const RULES_FLAG: Flag = {
  value: "N",
  default: String(NEWEST_RULES),
  help: "the rules to start on; 1 has no time or topics",
};

export function rulesOf(args: Arguments): number {
  return args.integer("rules", 1, NEWEST_RULES);
}
