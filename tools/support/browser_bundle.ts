import { AlephError } from "../../src/base/errors.ts";
import { runDeno } from "./run_deno.ts";

/** A module with all that it imports, as one file that a browser can load. */
export async function bundleForBrowsers(source: string, ...flags: string[]): Promise<string> {
  const output = Deno.makeTempFileSync({ suffix: ".js" });
  try {
    await runDeno("bundle", "--quiet", "--platform=browser", ...flags, "--output", output, source);
    const code = Deno.readTextFileSync(output);
    const builtin = /\b(?:from|import)\s*"(node:[^"]*)"/.exec(code)?.[1];
    if (builtin === undefined) return code;
    throw new AlephError(
      "invalid",
      `${source} imports ${builtin}, which browsers lack; take it from src/base/builtins.ts`,
    );
  } finally {
    Deno.removeSync(output);
  }
}
