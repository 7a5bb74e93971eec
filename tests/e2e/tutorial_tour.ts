/** Runs the tutorial's commands in one shell, as a reader does, with only the ports changed. */
import assert from "node:assert/strict";
import { delimiter, join } from "node:path";
import { ROOT } from "../support/api.ts";
import { programTest } from "../support/programs.ts";
import { freePorts } from "../support/system.ts";

const STEP = /^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?/gms;
const END_OF_STEP = "=== end of step ===";

/** A line of only "…" stands for any lines, and a "…" within a line for any text in it. */
function patternOf(shown: string) {
  const lines = shown.trim().split("\n").map((line) =>
    line === "…" ? "[^]*" : line.split("…").map(RegExp.escape).join(".*")
  );
  return new RegExp(`^${lines.join("\n")}$`);
}

programTest("openssl", "the tutorial runs as shown", async (_, dir) => {
  const ports = freePorts(8);
  const page = Deno.readTextFileSync(join(ROOT, "docs/tutorial.md")).replace(
    /:7([12])0([0-3])\b/g,
    (_, kind, member) => `:${ports[4 * (kind - 1) + Number(member)]}`,
  );
  const steps = [...page.matchAll(STEP)];
  assert.equal(steps.length, page.split("```sh").length - 1);

  const [bin, cwd] = [join(dir, "bin"), join(dir, "empty")];
  for (const folder of [bin, cwd]) Deno.mkdirSync(folder);
  const launcher = '#!/bin/sh\nexec "$DENO" run -A "$ROOT/cli.ts" "$@"\n';
  Deno.writeTextFileSync(join(bin, "aleph"), launcher, { mode: 0o755 });
  const script = [
    "set -eo pipefail",
    "trap 'kill $(jobs -p) 2> /dev/null || true; wait' EXIT",
    ...steps.map(([, code]) => `${code}echo '${END_OF_STEP}'`),
  ].join("\n");
  const PATH = `${bin}${delimiter}${Deno.env.get("PATH")}`;
  const env = { PATH, ROOT, DENO: Deno.execPath(), NO_COLOR: "1", no_proxy: "localhost" };
  const result = await new Deno.Command("bash", { args: ["-c", script], cwd, env }).output();

  const [stdout, stderr] = [result.stdout, result.stderr].map((b) => new TextDecoder().decode(b));
  const outputs = stdout!.split(END_OF_STEP);
  assert.equal(result.code, 0, `${steps[outputs.length - 1]?.[1]}\n${stderr}`);
  for (const [i, [, , shown = ""]] of steps.entries()) {
    assert.match(outputs[i]!.trim(), patternOf(shown));
  }
});
