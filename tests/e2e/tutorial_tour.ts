/** Runs the tutorial's commands in one shell, as a reader does, with only the ports changed. */
import assert from "node:assert/strict";
import { assertShown, examplesOf, readPage, runShell } from "../support/manual.ts";
import { programTest } from "../support/programs.ts";
import { freePorts } from "../support/system.ts";

const END_OF_STEP = "=== end of step ===";

programTest("openssl", "the tutorial runs as shown", async (_, dir) => {
  const ports = freePorts(8);
  const page = readPage("docs/tutorial.md").replace(
    /:7([12])0([0-3])\b/g,
    (_, kind, member) => `:${ports[4 * (kind - 1) + Number(member)]}`,
  );
  const steps = examplesOf(page, "sh");
  assert.equal(steps.length, page.split("```sh").length - 1);

  const script = steps.map(({ code }) => `${code}echo '${END_OF_STEP}'`).join("\n");
  const outputs = (await runShell(script, dir)).split(END_OF_STEP);
  for (const [i, { shown = "" }] of steps.entries()) assertShown(outputs[i]!, shown);
});
