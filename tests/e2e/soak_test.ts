import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { testChecker, violationsOf } from "../../tools/soak/history.ts";
import { execute } from "../support/cluster.ts";
import { systemTest } from "../support/system.ts";

const RULES = ["lost", "doubled", "moved", "invented", "differs", "forked"];
const ALL_CAUGHT = Object.fromEntries(RULES.map((rule) => [rule, true]));

Deno.test("the soak's checker passes a sound history, and rejects each spoiled one", () => {
  const submissions = [
    { id: "ordered", acknowledged: true, index: 1 },
    { id: "accepted", acknowledged: true },
    { id: "cut off, and ordered", acknowledged: false },
    { id: "cut off", acknowledged: false },
  ];
  const log = ["accepted", "ordered", "cut off, and ordered"];
  const history = { submissions, logs: [log, log], forkers: [] };
  assert.deepEqual(violationsOf(history), []);
  assert.deepEqual(testChecker(history), ALL_CAUGHT);
  assert.deepEqual(violationsOf({ ...history, logs: [log.with(0, "cut off")] }), [
    "lost: message accepted",
  ]);
});

systemTest("a short soak finds no violation", async () => {
  const soak = fileURLToPath(new URL("../../tools/soak.ts", import.meta.url));
  const flags = ["--kills=12", "--epochs=4", "--json"];
  const { code, stdout, stderr } = await execute([Deno.execPath(), "run", "-A", soak, ...flags]);
  assert.equal(code, 0, stdout + stderr);
  const { kills, epochs, blackouts, checker, violations } = JSON.parse(stdout);
  assert.deepEqual([checker, violations], [ALL_CAUGHT, []]);
  assert.ok(kills >= 12 && epochs >= 4 && blackouts >= 1, stdout);
});
