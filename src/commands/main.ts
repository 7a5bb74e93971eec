import { AlephError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { VERSION } from "../base/version.ts";
import { Arguments, type Command, helpOf, UsageError } from "./command.ts";

type Entry = readonly [summary: string, load: () => Promise<{ command: Command }>];

/** Loaded on use, so that a node's start does not pay for the simulator or the benchmark. */
const COMMANDS = new Map<string, Entry>([
  ["demo", [
    "Watch a local committee order messages and survive a crash",
    () => import("./demo.ts"),
  ]],
  ["keygen", ["Make a member's key", () => import("./keygen.ts")]],
  ["init", ["Write the keys and peers file of a local committee", () => import("./init.ts")]],
  ["run", ["Run a member", () => import("./run.ts")]],
  ["submit", ["Submit messages", () => import("./submit.ts")]],
  ["log", ["Print or follow the log", () => import("./log.ts")]],
  ["status", ["Show a node's state and peers", () => import("./status.ts")]],
  ["verify", ["Check a receipt offline", () => import("./verify.ts")]],
  ["doctor", ["Find what is wrong with a member's set-up", () => import("./doctor.ts")]],
  ["committee", ["Approve a new committee, or show approvals", () => import("./committee.ts")]],
  ["replay", ["Order or draw a poset file", () => import("./replay.ts")]],
  ["simulate", ["Try to break the protocol on a virtual network", () => import("./simulate.ts")]],
  ["bench", ["Measure throughput and latency", () => import("./bench.ts")]],
]);

function overview(): string {
  return [
    "Aleph: a leaderless, asynchronous, Byzantine fault tolerant ordered log.",
    "",
    "Usage: aleph COMMAND [flags]",
    "",
    ...[...COMMANDS].map(([name, [summary]]) => `  ${name.padEnd(10)} ${summary}`),
    "",
    'Start with "aleph demo". "aleph COMMAND --help" explains a command.',
    '"aleph --version" prints the version.',
  ].join("\n");
}

async function dispatch([name, ...words]: readonly string[]): Promise<number> {
  if (name === undefined) {
    console.error(overview());
    return 2;
  }
  if (name === "help" && words.length > 0) return await dispatch([words[0]!, "--help"]);
  if (["help", "--help", "-h", "--version", "-V"].includes(name)) {
    console.log(["--version", "-V"].includes(name) ? `aleph ${VERSION}` : overview());
    return 0;
  }
  const entry = COMMANDS.get(name);
  if (entry === undefined) throw new UsageError(`unknown command "${name}"`);
  const { command } = await entry[1]();
  const args = new Arguments(command, words);
  if (!args.has("help")) return await command.run(args);
  console.log(helpOf(name, command));
  return 0;
}

/** Runs a command line and returns its exit code. */
export async function main(words: readonly string[]): Promise<number> {
  try {
    return await dispatch(words);
  } catch (error) {
    if (error instanceof UsageError) {
      const topic = COMMANDS.has(words[0]!) ? `${words[0]} ` : "";
      console.error(`aleph: ${printable(error.message)}; see "aleph ${topic}--help"`);
      return 2;
    }
    // The reader of a pipe has seen enough.
    if (error instanceof Deno.errors.BrokenPipe) return 0;
    if (!(error instanceof AlephError || error instanceof Deno.errors.NotCapable)) throw error;
    console.error(`aleph: ${printable(error.message)}`);
    return 1;
  }
}
