/** Runs a program to its end, and captures what it prints. */
import { AlephError } from "../../src/base/errors.ts";

export interface Output {
  readonly code: number;
  readonly stdout: string;
  readonly stderr: string;
}

export async function execute(
  [program, ...args]: readonly string[],
  cwd?: string,
): Promise<Output> {
  const env = { ALEPH_TOKEN: "", NO_COLOR: "1" };
  const { code, stdout, stderr } = await new Deno.Command(program!, { args, cwd, env }).output();
  const decoder = new TextDecoder();
  return { code, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

/** The standard output of a program that must succeed. */
export async function outputOf(words: readonly string[], cwd?: string): Promise<string> {
  const { code, stdout, stderr } = await execute(words, cwd);
  if (code === 0) return stdout;
  throw new AlephError("unavailable", `${words.join(" ")} exited with ${code}: ${stderr.trim()}`);
}
