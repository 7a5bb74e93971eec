import type { Arguments } from "../../src/commands/command.ts";
import { scratchFolder } from "../support/scratch.ts";
import { runTool } from "../support/tool.ts";
import { killMigration } from "./migration.ts";
import { failEachCall } from "./trials.ts";

await runTool("disk-faults", {
  description:
    "Fails each system call of a node on its data folder in turn, while clients submit\n" +
    "and read, and ends the conversion of a folder of format 1 at each of its writes.\n" +
    "The exit code is 1 unless the log is whole after each. Needs strace.",
  flags: {
    error: { value: "NAME", default: "EIO", help: "EIO, ENOSPC or EMFILE" },
    limit: { value: "N", help: "at most so many calls of each kind, evenly spread" },
  },
  examples: ["deno task disk-faults --error ENOSPC"],
  async run(args: Arguments): Promise<number> {
    const error = args.choice("error", ["EIO", "ENOSPC", "EMFILE"]);
    const limit = args.has("limit") ? args.integer("limit", 1) : Infinity;
    for (const fresh of [true, false]) {
      using scratch = scratchFolder("disk-faults");
      const { failed, refusals } = await failEachCall(scratch.path, {
        error,
        fresh,
        limit,
      });
      const total = Object.values(failed).reduce((sum, count) => sum + count, 0);
      console.log(
        `${fresh ? "a new" : "a used"} folder: ${total} calls failed with ${error}, ` +
          `${refusals} starts refused by name, every log whole\n  ` +
          Object.entries(failed).map(([call, count]) => `${call} ${count}`).join(", "),
      );
    }
    using scratch = scratchFolder("disk-faults");
    const points = await killMigration(scratch.path, limit);
    console.log(
      `a folder of format 1: its conversion was ended at ${points} points, and nothing lost`,
    );
    return 0;
  },
});
