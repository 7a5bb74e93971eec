import { existsSync } from "node:fs";
import { join } from "node:path";
import { AlephError } from "../../src/base/errors.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { buildRelease, RELEASE } from "../support/build.ts";
import { scratchFolder } from "../support/scratch.ts";
import { runTool } from "../support/tool.ts";
import { observe } from "./observe.ts";

async function run(args: Arguments): Promise<number> {
  const path = args.operands[0]!;
  if (existsSync(path)) throw new AlephError("configuration", `${path} exists; name a new file`);
  using scratch = scratchFolder("surface");
  const build = await buildRelease(join(scratch.path, "release"), args.text("commit"));
  const record = (await observe(build, scratch.path)).toRecord();
  Deno.writeTextFileSync(path, record);
  console.log(`${path}: ${record.split("\n").length - 1} facts about ${build.name}`);
  return 0;
}

await runTool("record:surface", {
  operands: { usage: "FILE", min: 1, max: 1 },
  description: "Builds a release from git history, runs it, and writes its public surface to FILE.",
  flags: { commit: { value: "COMMIT", default: RELEASE, help: "the release" } },
  examples: ["deno task record:surface tests/fixtures/surface/v0.2.0.txt --commit v0.2.0"],
  run,
});
