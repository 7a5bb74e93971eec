/** Runs Coq in a scratch folder, so that the checkout gets no build products. */
import { join } from "node:path";
import { AlephError } from "../../src/base/errors.ts";

/** Far more than any file needs: it ends a proof search or an evaluation that has run away. */
const LIMIT_MS = 600_000;

export function fail(reason: string): never {
  throw new AlephError("invalid", reason);
}

export interface Outcome {
  readonly success: boolean;
  readonly output: string;
}

/** Writes a module into the folder and compiles it, against those compiled there before. */
export async function tryCompile(folder: string, name: string, source: string): Promise<Outcome> {
  Deno.writeTextFileSync(join(folder, `${name}.v`), source);
  try {
    const { success, signal, stdout, stderr } = await new Deno.Command("coqc", {
      args: ["-q", "-noglob", "-Q", ".", "Aleph", `${name}.v`],
      cwd: folder,
      signal: AbortSignal.timeout(LIMIT_MS),
    }).output();
    if (signal !== null) fail(`coqc was ended by ${signal} on ${name}.v`);
    return { success, output: new TextDecoder().decode(success ? stdout : stderr) };
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
    fail("coqc is not on the PATH; on Debian it comes with `apt-get install coq`");
  }
}

/** Resolves to what the module prints. */
export async function compile(folder: string, name: string, source: string): Promise<string> {
  const { success, output } = await tryCompile(folder, name, source);
  return success ? output : fail(`Coq refuses ${name}.v:\n${output.trimEnd()}`);
}

/** The values that `Compute` printed, if made of tuples, lists, numbers and booleans. */
export function computedValues(output: string): unknown[] {
  return [...output.matchAll(/^\s*= ([^:]*)^\s*: /gm)].map(([, term]) =>
    JSON.parse(
      term!.replaceAll("%N", "").replaceAll(";", ",").replaceAll("(", "[").replaceAll(")", "]"),
    )
  );
}
