import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { execute } from "../support/cluster.ts";
import { systemTest } from "../support/system.ts";

const RULES = ["lost", "doubled", "misplaced", "invented", "diverged", "forked"];
const ALL_CAUGHT = Object.fromEntries(RULES.map((rule) => [rule, true]));

systemTest("a short soak finds no violation", async () => {
  const soak = fileURLToPath(new URL("../../tools/soak/main.ts", import.meta.url));
  const flags = ["--kills=12", "--epochs=4", "--json"];
  const { code, stdout, stderr } = await execute([Deno.execPath(), "run", "-A", soak, ...flags]);
  assert.equal(code, 0, stdout + stderr);
  const { kills, epochs, blackouts, checker, violations } = JSON.parse(stdout);
  assert.deepEqual([checker, violations], [ALL_CAUGHT, []]);
  assert.ok(kills >= 12 && epochs >= 4 && blackouts >= 1, stdout);
});
