import { main } from "../../src/commands/main.ts";

/** Runs a command line in this process, for commands that print through the console. */
export async function runMain(...words: string[]) {
  const { log, error } = console;
  const result = { code: 0, stdout: "", stderr: "" };
  console.log = (line = "") => result.stdout += `${line}\n`;
  console.error = (line = "") => result.stderr += `${line}\n`;
  try {
    result.code = await main(words);
    return result;
  } finally {
    Object.assign(console, { log, error });
  }
}
