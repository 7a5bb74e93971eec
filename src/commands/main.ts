import { AlephError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { Arguments, type Command, helpOf, parseWords, UsageError } from "./command.ts";

type Entry = readonly [summary: string, load: () => Promise<{ command: Command }>];

/** Loaded on use, so that a node's start does not pay for the simulator or the benchmark. */
const COMMANDS = new Map<string, Entry>([
  ["demo", [
    "Watch a local committee order messages and survive a crash",
    () => import("./demo.ts"),
  ]],
  ["keygen", ["Make a member's key", () => import("./keygen.ts")]],
  ["peers", ["Build a peers file, or show its fingerprint", () => import("./peers.ts")]],
  ["init", ["Write the keys and peers file of a local committee", () => import("./init.ts")]],
  ["run", ["Run a member", () => import("./run.ts")]],
  ["submit", ["Submit messages", () => import("./submit.ts")]],
  ["log", ["Print or follow the log", () => import("./log.ts")]],
  ["status", ["Show a node's state and peers", () => import("./status.ts")]],
  ["receipt", ["Print the receipt of an entry", () => import("./receipt.ts")]],
  ["verify", ["Check a receipt offline", () => import("./verify.ts")]],
  ["doctor", ["Find what is wrong with a member's set-up", () => import("./doctor.ts")]],
  ["check", ["Verify a data folder against its seals", () => import("./check.ts")]],
  ["backup", ["Copy a data folder, also while its node runs", () => import("./backup.ts")]],
  ["committee", ["Approve a new committee, or show approvals", () => import("./committee.ts")]],
  ["replay", ["Order or draw a poset file", () => import("./replay.ts")]],
  ["simulate", ["Try to break the protocol on a virtual network", () => import("./simulate.ts")]],
  ["bench", ["Measure throughput and latency", () => import("./bench.ts")]],
  ["version", ["Print the version", () => import("./version.ts")]],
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
  ].join("\n");
}

/**
 * Where the command's name stands. Flags may come before it, and a flag's value may look like a
 * name, so it is the first name that has only whole flags of its own before it.
 */
async function commandPosition(words: readonly string[]): Promise<number> {
  if (!words[0]!.startsWith("-")) return 0;
  const positions = [...words.keys()].filter((i) => COMMANDS.has(words[i]!));
  for (const i of positions) {
    const { command } = await COMMANDS.get(words[i]!)![1]();
    try {
      if (parseWords(command, words.slice(0, i)).operands.length === 0) return i;
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
    }
  }
  if (positions.length === 0) throw new UsageError("no command is among these words");
  return positions[0]!;
}

async function runCommand(name: string, words: readonly string[]): Promise<number> {
  const entry = COMMANDS.get(name);
  if (entry === undefined) throw new UsageError(`unknown command "${name}"`);
  const { command } = await entry[1]();
  let args: Arguments | undefined;
  try {
    args = new Arguments(command, words);
    if (!args.has("help")) return await command.run(args);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    return wrongUsage(args?.asGiven(error.message) ?? error.message, `aleph ${name}`);
  }
  console.log(helpOf(name, command));
  return 0;
}

function wrongUsage(problem: string, topic: string): number {
  console.error(`aleph: ${printable(problem)}; see "${topic} --help"`);
  return 2;
}

async function dispatch(words: readonly string[]): Promise<number> {
  const [first, second] = words;
  if (first === undefined) {
    console.error(overview());
    return 2;
  }
  if (["--version", "-V", "-v"].includes(first)) return await runCommand("version", []);
  if (first === "help" && second !== undefined) return await dispatch([second, "--help"]);
  if (["help", "--help", "-h"].includes(first) && !COMMANDS.has(second!)) {
    console.log(overview());
    return 0;
  }
  const position = await commandPosition(words);
  return await runCommand(words[position]!, words.toSpliced(position, 1));
}

/** Runs a command line and returns its exit code. */
export async function main(words: readonly string[]): Promise<number> {
  try {
    return await dispatch(words);
  } catch (error) {
    if (error instanceof UsageError) return wrongUsage(error.message, "aleph");
    // The reader of a pipe has seen enough.
    if (error instanceof Deno.errors.BrokenPipe) return 0;
    if (!(error instanceof AlephError || error instanceof Deno.errors.NotCapable)) throw error;
    console.error(`aleph: ${printable(error.message)}`);
    return 1;
  }
}
