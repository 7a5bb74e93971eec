import type { Arguments } from "../../src/commands/command.ts";
import { scratchFolder } from "../support/scratch.ts";
import { runTool } from "../support/tool.ts";
import { restoreBackups } from "./rounds.ts";

await runTool("backups", {
  description:
    "Backs up a member under load and restores it, again and again. The exit code is 1\n" +
    "if a backup has a hole, or if the member then forks or serves another log.",
  flags: { rounds: { value: "N", default: "20", help: "the number of backups" } },
  examples: ["deno task backups --rounds 5"],
  async run(args: Arguments): Promise<number> {
    const rounds = args.integer("rounds", 1);
    using scratch = scratchFolder("backups");
    await restoreBackups(scratch.path, rounds, console.error);
    console.log(`${rounds} of ${rounds} backups restored, 0 violations`);
    return 0;
  },
});
