import { fileURLToPath } from "node:url";

/** The command line that starts this program again: the executable, or Deno on the same sources. */
export function selfCommand(): string[] {
  if (Deno.build.standalone) return [Deno.execPath()];
  const path = (name: string): string => fileURLToPath(new URL(`../../${name}`, import.meta.url));
  return [Deno.execPath(), "run", "--quiet", "--allow-all", path("cli.ts")];
}
