/** The flags that set up a new network. */
import { MAX_EPOCH_UNITS, MIN_EPOCH_UNITS } from "../config/peers_file.ts";
import { NEWEST_RULES } from "../crypto/committee.ts";
import { DEFAULT_SETTINGS } from "../crypto/network.ts";
import type { Arguments, Flag } from "./command.ts";

export const RULES_FLAG: Flag = {
  value: "N",
  default: String(NEWEST_RULES),
  help: "the rules to start on; 1 has no time or topics",
};

export function rulesOf(args: Arguments): number {
  return args.integer("rules", 1, NEWEST_RULES);
}

export const EPOCH_UNITS_FLAG: Flag = {
  value: "K",
  default: String(DEFAULT_SETTINGS.epochUnits),
  help: "ordered units after which an epoch ends",
};

export function epochUnitsOf(args: Arguments): number {
  return args.integer("epoch-units", MIN_EPOCH_UNITS, MAX_EPOCH_UNITS);
}
