/** The command line of a development tool. */
import { AlephError } from "../../src/base/errors.ts";
import { Arguments, type Command, helpOf, UsageError } from "../../src/commands/command.ts";

/** Runs `deno task NAME` with the flags, help and exit codes of a command, and exits. */
export async function runTool(name: string, command: Command): Promise<never> {
  try {
    const args = new Arguments(command, Deno.args);
    if (!args.has("help")) Deno.exit(await command.run(args));
    console.log(helpOf(name, command).replace("aleph", "deno task"));
    Deno.exit(0);
  } catch (error) {
    if (!(error instanceof UsageError || error instanceof AlephError)) throw error;
    console.error(`${name}: ${error.message}`);
    Deno.exit(error instanceof UsageError ? 2 : 1);
  }
}
