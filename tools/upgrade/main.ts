import { join } from "node:path";
import { AlephError } from "../../src/base/errors.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { interruption, whenAborted } from "../../src/commands/interrupt.ts";
import { NEWEST_RULES } from "../../src/crypto/committee.ts";
import { type Build, buildRelease, RELEASE, TODAY, whyUnavailable } from "../support/build.ts";
import { MixedCommittee } from "../support/mixed_committee.ts";
import { scratchFolder } from "../support/scratch.ts";
import { runTool } from "../support/tool.ts";
import { type Result, Upgrade } from "./upgrade.ts";

const SETTINGS = { nodes: 4, epochUnits: 128 };
const VIOLATIONS_SHOWN = 20;
const LOG_CHARACTERS_SHOWN = 2000;

async function replaceAll(
  committee: MixedCommittee,
  release: Build,
  behind: string | undefined,
): Promise<Result> {
  const leaveBehind = behind !== undefined;
  await committee.start();
  await using upgrade = new Upgrade(committee, await release.library());
  await upgrade.exercise(0);
  console.error(`${SETTINGS.nodes} members run ${release.name} under load`);
  const replaced = [...committee.nodes.keys()].slice(0, SETTINGS.nodes - Number(leaveBehind));
  for (const member of replaced) {
    const signal = member % 2 === 0 ? "SIGTERM" : "SIGKILL";
    await upgrade.replace(member, TODAY, signal);
    const { epoch, logLength } = await committee.nodes[member]!.status();
    console.error(
      `member ${member} runs ${TODAY.name} after ${signal}: epoch ${epoch}, ${logLength} entries`,
    );
  }
  if (behind === "stopped") await committee.nodes.at(-1)!.kill("SIGTERM");
  const told = await upgrade.moveRules(replaced);
  if (told.includes("behind") !== leaveBehind) {
    throw new AlephError("invalid", `the voters were told ${JSON.stringify(told)}`);
  }
  console.error(`the committee runs rules ${NEWEST_RULES}`);
  if (leaveBehind) {
    await upgrade.bringBack(replaced.length);
    console.error(`member ${replaced.length} stood aside, and is back with ${TODAY.name}`);
  }
  await upgrade.exercise(0);
  return await upgrade.finish();
}

function describe(result: Result, release: Build): string {
  const { epochs, acknowledged, entries, followed, receipts, violations } = result;
  return [
    `${epochs} epochs, ${acknowledged} messages acknowledged, ${entries} entries in the log`,
    `the client of ${release.name} followed ${followed} entries; ${receipts} receipts checked`,
    `longest pause: ${result.longestPauseMs} ms, and ${result.longestPauseOfMoveMs} ms in the move to rules ${NEWEST_RULES}`,
    `${violations.length} violations`,
    ...violations.slice(0, VIOLATIONS_SHOWN),
  ].join("\n");
}

async function run(args: Arguments): Promise<number> {
  const reason = args.has("if-available") ? await whyUnavailable(args.text("from")) : undefined;
  if (reason !== undefined) {
    console.log(`skipped: ${reason}`);
    return 0;
  }
  const behind = args.has("leave-behind")
    ? args.choice("leave-behind", ["running", "stopped"])
    : undefined;
  using scratch = scratchFolder("upgrade");
  const release = await buildRelease(join(scratch.path, "release"), args.text("from"));
  await using committee = await MixedCommittee.create(join(scratch.path, "net"), release, SETTINGS);
  try {
    const result = await Promise.race([
      replaceAll(committee, release, behind),
      whenAborted(interruption()),
    ]);
    if (result === undefined) return 1;
    console.log(args.has("json") ? JSON.stringify(result) : describe(result, release));
    return result.violations.length === 0 ? 0 : 1;
  } catch (error) {
    committee.nodes.forEach(({ log }, member) => {
      console.error(`member ${member}:\n${log.slice(-LOG_CHARACTERS_SHOWN)}`);
    });
    throw error;
  }
}

await runTool("upgrade", {
  description:
    "Builds a release from git history, loads a committee of it, and gives one member at a\n" +
    "time today's code. Then it moves the committee to the newest rules.\n" +
    "The exit code is 1 if a message is lost, doubled or moved, if the\n" +
    "logs differ, if a member forks, warns or stalls, or if the release's client fails.",
  flags: {
    "from": { value: "COMMIT", default: RELEASE, help: "the release" },
    "if-available": { help: "succeed, and say why, if git history lacks the release" },
    "leave-behind": {
      value: "STATE",
      help: 'the last member misses the move, "running" or "stopped"',
    },
    "json": { help: "print the result as JSON" },
  },
  examples: ["deno task upgrade"],
  run,
});
