import { fileURLToPath } from "node:url";

/** The command line that starts this program again: the executable, or Deno on the same sources. */
export function selfCommand(): string[] {
  if (Deno.build.standalone) return [Deno.execPath()];
  const bundled = import.meta.url.endsWith(".js");
  const program = fileURLToPath(new URL(bundled ? "" : "../../cli.ts", import.meta.url));
  const flags = bundled ? ["--no-config"] : [];
  return [Deno.execPath(), "run", "--quiet", "--allow-all", ...flags, program];
}
