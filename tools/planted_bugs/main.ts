/**
 * Shows that the simulator's checks can fail. Plants one bug at a time in a temporary copy of the
 * source, and runs seeds until one finds it. Words on the command line choose bugs by name.
 */
import { cpSync } from "node:fs";
import { join } from "node:path";
import type { Summary } from "../../src/simulation/campaign.ts";
import { plant, PLANTED_BUGS } from "./bugs.ts";

const MAX_SEEDS = 3000;
const ROOT = join(import.meta.dirname!, "..", "..");

function simulateIn(copy: string): Summary {
  const { stdout, code } = new Deno.Command(Deno.execPath(), {
    args: ["run", "cli.ts", "simulate", "--runs", String(MAX_SEEDS), "--bail", "--json"],
    cwd: copy,
    stderr: "inherit",
  }).outputSync();
  if (stdout.length === 0) throw new Error(`the simulator exited with ${code} and no result`);
  return JSON.parse(new TextDecoder().decode(stdout));
}

const bugs = PLANTED_BUGS
  .filter(({ name }) => Deno.args.length === 0 || Deno.args.some((word) => name.includes(word)));
if (bugs.length === 0) {
  console.error(`no planted bug has "${Deno.args.join('" or "')}" in its name`);
  Deno.exit(2);
}
const copy = Deno.makeTempDirSync({ prefix: "aleph-planted-" });
try {
  for (const path of ["src", "cli.ts", "deno.json", "deno.lock"]) {
    cpSync(join(ROOT, path), join(copy, path), { recursive: true });
  }
  const trials = bugs.map((bug) => {
    const patches = [bug, ...bug.also ? [bug.also] : []].map((patch) => {
      const path = join(copy, patch.file);
      const sound = Deno.readTextFileSync(path);
      return { path, sound, spoilt: plant(patch, sound) };
    });
    return { bug, patches };
  });
  console.log("| planted bug | first seed | check | finding |\n|---|---|---|---|");
  for (const { bug, patches } of trials) {
    for (const { path, spoilt } of patches) Deno.writeTextFileSync(path, spoilt);
    const [failure] = simulateIn(copy).failures;
    for (const { path, sound } of patches) Deno.writeTextFileSync(path, sound);
    const finding = failure
      ? `${failure.seed} | ${failure.check} | ${failure.message}`
      : `none | | NOT FOUND in ${MAX_SEEDS} seeds`;
    console.log(`| ${bug.name} | ${finding} |`);
    if (failure === undefined) Deno.exitCode = 1;
  }
} finally {
  Deno.removeSync(copy, { recursive: true });
}
