import { backUp } from "../store/backup.ts";
import { type Arguments, type Command, UsageError } from "./command.ts";
import { FOLDER_FLAGS, ownerOf, progressLines, report } from "./folder_report.ts";

function run(args: Arguments): number {
  const [target] = args.operands;
  if (!target) throw new UsageError("DIR is empty");
  return report(args, target, backUp(args.text("data"), target, ownerOf(args), progressLines()));
}

export const command: Command = {
  operands: { usage: "DIR", min: 1, max: 1 },
  description: "Copies a data folder to DIR and verifies the copy. The node may be running.\n" +
    "An earlier backup in DIR is replaced once the new one is whole.",
  flags: FOLDER_FLAGS,
  examples: ["aleph backup backup", "aleph backup /mnt/backups/aleph --data /var/lib/aleph"],
  run,
};
