import assert from "node:assert/strict";
import { join } from "node:path";
import { RIGHTS } from "../../src/config/tokens_file.ts";
import { localKeyPath } from "../../src/local/local_committee.ts";
import { apiTest } from "../support/api.ts";
import { runAleph } from "../support/command_line.ts";
import { runMain } from "../support/run_main.ts";

const tokens = RIGHTS.map((name) => ({ name, token: `the-secret-for-${name}`, rights: [name] }));

apiTest("each command works with the least right", { tokens }, async (c) => {
  const as = (right: string) => {
    const file = join(c.dir, right);
    Deno.writeTextFileSync(file, `the-secret-for-${right}\n`);
    return ["--api", c.urls[0]!, "--token-file", file];
  };
  const [peers, key] = [["--peers", c.peers], ["--key", localKeyPath(c.dir, 0)]];
  assert.equal((await runAleph(["submit", "hi", ...peers, ...as("submit")])).out, "0\n");
  assert.equal((await runAleph(["log", "-n", "1", ...peers, ...as("read")])).out, "0\thi\n");
  assert.match((await runAleph(["receipt", "0", ...peers, ...as("read")])).out, /"aGk="/);
  for (const right of RIGHTS) {
    assert.match((await runMain("status", ...as(right))).stdout, /ready/, right);
  }
  const data = ["--data", join(c.dir, "data-0")];
  const doctor = await runMain("doctor", ...peers, ...key, ...data, ...as("metrics"));
  assert.match(doctor.stdout, /^ok +node/m);
  const approve = (right: string) => runMain("committee", "approve", c.peers, ...key, ...as(right));
  assert.equal((await approve("admin")).code, 0);
  assert.match((await approve("read")).stderr, /the token "read" lacks the right "admin"\n$/);
});
