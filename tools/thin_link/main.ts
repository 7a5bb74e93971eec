/** Prints what a member downloads when it returns behind a thin link, as Markdown. */
import { KiB, MiB } from "../../src/base/bytes.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { runTool } from "../support/tool.ts";
import { runTrial, type Trial } from "./trial.ts";

/** In MB a second, with the MiB that the member misses. */
const LINKS = [[0.5, 8], [4, 20]] as const;

function* trials(): Generator<Trial> {
  for (const [rate, missed] of LINKS) {
    for (const messageBytes of [MiB, 4 * KiB]) {
      for (const sealed of [false, true]) {
        for (const load of [0, 0.5]) {
          yield {
            bytesPerSecond: rate * 1e6,
            missedBytes: missed * MiB,
            messageBytes,
            sealed,
            load,
          };
        }
      }
    }
  }
}

await runTool("bench:link", {
  description: "Measures catching up behind a thin link, on real processes.",
  flags: { row: { value: "N", help: "run only this row of the table, counted from 1" } },
  examples: ["deno task bench:link --row 9"],
  async run(args: Arguments): Promise<number> {
    const all = [...trials()];
    const chosen = args.has("row") ? [all[args.integer("row", 1, all.length) - 1]!] : all;
    console.log("| MB/s | message | epochs sealed | load | needed, MiB | downloaded | seconds |");
    console.log("|---|---|---|---|---|---|---|");
    for (const trial of chosen) {
      const dir = Deno.makeTempDirSync({ prefix: "aleph-link-" });
      try {
        const { neededBytes, downloadedBytes, seconds, epochs } = await runTrial(dir, trial);
        const cells = [
          trial.bytesPerSecond / 1e6,
          `${trial.messageBytes / KiB} KiB`,
          epochs,
          trial.load === 0 ? "none" : "half the link",
          (neededBytes / MiB).toFixed(1),
          `${(downloadedBytes / neededBytes).toFixed(2)} ×`,
          seconds.toFixed(1),
        ];
        console.log(`| ${cells.join(" | ")} |`);
      } finally {
        Deno.removeSync(dir, { recursive: true });
      }
    }
    return 0;
  },
});
