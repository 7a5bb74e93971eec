import { fileURLToPath } from "node:url";

/**
 * V8 sizes its heap by the machine. A node's live data is small, so these keep a loaded one some 80 MiB
 * smaller. Every way of starting the program passes them.
 */
export const HEAP_FLAG =
  "--v8-flags=--max-semi-space-size=4,--heap-growing-percent=40,--initial-old-space-size=64";

/** The command line that starts this program again: the executable, or Deno on the same sources. */
export function selfCommand(): string[] {
  if (Deno.build.standalone) return [Deno.execPath()];
  const bundled = import.meta.url.endsWith(".js");
  const program = fileURLToPath(new URL(bundled ? "" : "../../cli.ts", import.meta.url));
  const flags = bundled ? ["--no-config"] : [];
  return [Deno.execPath(), "run", "--quiet", "--allow-all", HEAP_FLAG, ...flags, program];
}
