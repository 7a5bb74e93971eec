import { checkFolder } from "../store/folder_check.ts";
import type { Arguments, Command } from "./command.ts";
import { FOLDER_FLAGS, ownerOf, progressLines, report } from "./folder_report.ts";

function run(args: Arguments): number {
  const data = args.text("data");
  return report(args, data, checkFolder(data, ownerOf(args), progressLines()));
}

export const command: Command = {
  description: "Verifies every seal, block and message in a data folder or backup, and changes\n" +
    "nothing. The node may be running. Exits with 1 if anything is damaged or missing.",
  flags: FOLDER_FLAGS,
  examples: ["aleph check", "aleph check --data backup"],
  run,
};
