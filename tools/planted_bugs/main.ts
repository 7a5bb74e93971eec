/**
 * Shows that the simulator's checks can fail. Plants one bug at a time in a temporary copy of the
 * source, and runs seeds until one finds it. Words on the command line choose bugs by name.
 */
import { cpSync } from "node:fs";
import { join } from "node:path";
import type { Summary } from "../../src/simulation/campaign.ts";
import { plant, PLANTED_BUGS, type PlantedBug } from "./bugs.ts";

const MAX_SEEDS = 3000;
const ROOT = join(import.meta.dirname!, "..", "..");

type Failure = Summary["failures"][number];

/** The first failure of the seeds from `first` to `last`, with these patches in the copy. */
function simulateIn(
  copy: string,
  patches: readonly PlantedBug[],
  first: number,
  last: number,
): Failure | undefined {
  for (const patch of patches) {
    const path = join(copy, patch.file);
    Deno.writeTextFileSync(path, plant(patch, Deno.readTextFileSync(path)));
  }
  const seeds = ["--seed", String(first), "--runs", String(last - first + 1)];
  const { stdout, code } = new Deno.Command(Deno.execPath(), {
    args: ["run", "cli.ts", "simulate", ...seeds, "--bail", "--json"],
    cwd: copy,
    stderr: "inherit",
  }).outputSync();
  for (const { file } of patches) cpSync(join(ROOT, file), join(copy, file));
  if (stdout.length === 0) throw new Error(`the simulator exited with ${code} and no result`);
  const summary: Summary = JSON.parse(new TextDecoder().decode(stdout));
  return summary.failures[0];
}

/** A seed does not count if it fails for lack of the other defences alone. */
function find(copy: string, bug: PlantedBug): Failure | undefined {
  const { also = [] } = bug;
  for (let first = 1; first <= MAX_SEEDS;) {
    const failure = simulateIn(copy, [bug, ...also], first, MAX_SEEDS);
    if (failure === undefined || also.length === 0) return failure;
    if (simulateIn(copy, also, failure.seed, failure.seed) === undefined) return failure;
    first = failure.seed + 1;
  }
  return undefined;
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
  // A patch that no longer fits is reported before the long runs.
  for (const patch of bugs.flatMap((bug) => [bug, ...bug.also ?? []])) {
    plant(patch, Deno.readTextFileSync(join(copy, patch.file)));
  }
  console.log("| planted bug | first seed | check | finding |\n|---|---|---|---|");
  for (const bug of bugs) {
    const failure = find(copy, bug);
    const finding = failure
      ? `${failure.seed} | ${failure.check} | ${failure.message}`
      : `none | | NOT FOUND in ${MAX_SEEDS} seeds`;
    console.log(`| ${bug.name} | ${finding} |`);
    if (failure === undefined) Deno.exitCode = 1;
  }
} finally {
  Deno.removeSync(copy, { recursive: true });
}
