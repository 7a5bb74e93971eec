import assert from "node:assert/strict";
import { join } from "node:path";
import { checkPosetFile } from "../../src/ordering/poset_file.ts";
import { replay } from "../../src/ordering/replay.ts";
import { Campaign } from "../../src/simulation/campaign.ts";
import { calmPlan } from "../../src/simulation/plan.ts";
import { simulate, Simulation } from "../../src/simulation/simulation.ts";
import { plant, PLANTED_BUGS } from "../../tools/planted_bugs/bugs.ts";
import { runMain } from "../support/run_main.ts";
import { pass } from "../support/simulation.ts";
import { systemTest } from "../support/system.ts";

Deno.test("the same seeds give the same bytes, and other seeds do not", async () => {
  const run = (seed: string) => runMain("simulate", "--seed", seed, "--runs", "6", "--json");
  const [first, again, other] = [await run("3"), await run("3"), await run("4")];
  assert.deepEqual(again, first);
  assert.deepEqual([first.code, JSON.parse(first.stdout).runs], [0, 6]);
  assert.notEqual(JSON.parse(other.stdout).digest, JSON.parse(first.stdout).digest);
});

Deno.test("wrong flags of simulate are refused", async () => {
  for (const flags of [["--nodes", "0"], ["--seed", "x"], ["--runs", "2", "--save", "file"]]) {
    assert.equal((await runMain("simulate", ...flags)).code, 2);
  }
});

Deno.test("more than f silent members fail the run, with the command that repeats it", () => {
  const silent = [2, 3].map((node) => ({ node, conduct: "silent" as const, volume: 0 }));
  const plan = calmPlan(4, { seed: 9, traitors: silent });
  const campaign = new Campaign(({ seed }) => `again ${seed}`);
  campaign.add(plan, simulate(plan));
  const [failure] = campaign.summary.failures;
  assert.deepEqual([failure?.check, failure?.repeat], ["liveness", "again 9"]);
});

Deno.test("a run's poset file replays to the same timing units, also past coin tosses", () => {
  using run = new Simulation(calmPlan(4, { steered: true, duration: 80 }));
  assert.ok(pass(run).reached.coinToss > 0);
  const union = run.views.unions[0]!;
  const { timing } = replay(checkPosetFile(union.toFile("a test"))).result;
  assert.deepEqual(
    timing.map((id) => id.slice(-8)),
    union.timing.levels.flat().map(({ hash }) => hash.slice(0, 8)),
  );
});

systemTest("simulate saves a file that replay orders", async (dir) => {
  const path = join(dir, "poset.json");
  assert.equal((await runMain("simulate", "--seed", "7", "--nodes", "4", "--save", path)).code, 0);
  assert.ok(JSON.parse((await runMain("replay", path, "--json")).stdout).order.length > 0);
  const refused = await runMain("simulate", "--save", join(dir, "missing", "poset.json"));
  assert.deepEqual([refused.code, refused.stderr.includes("cannot write")], [1, true]);
});

systemTest("every planted bug still fits the code", () => {
  for (const bug of PLANTED_BUGS) {
    const text = Deno.readTextFileSync(new URL(`../../${bug.file}`, import.meta.url));
    assert.notEqual(plant(bug, text), text);
  }
});
