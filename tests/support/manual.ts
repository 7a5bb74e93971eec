/** Takes the examples from the manual's pages, and runs them as a reader would. */
import assert from "node:assert/strict";
import { delimiter, join } from "node:path";
import { ROOT } from "./api.ts";

const HEADING_OR_EXAMPLE =
  /^#+ ([^\n]*)|^( *)```(\w*)\n(.*?)^\2```\n(?:\n```text\n(.*?)^```\n)?/gms;

export interface Example {
  /** The heading that it stands under. */
  heading: string;
  language: string;
  code: string;
  /** The output that the page shows right after it. */
  shown: string | undefined;
}

export const readPage = (path: string) => Deno.readTextFileSync(join(ROOT, path));

export function examplesOf(page: string, ...languages: string[]) {
  const examples: Example[] = [];
  let heading = "";
  for (const [, title, indent, language, code, shown] of page.matchAll(HEADING_OR_EXAMPLE)) {
    if (title !== undefined) heading = title;
    else {
      const unindented = code!.replace(new RegExp(`^${indent}`, "gm"), "");
      examples.push({ heading, language: language!, code: unindented, shown });
    }
  }
  return examples.filter(({ language }) => languages.includes(language));
}

/** Fits an example to a test, and fails if it lacks a text that is to be changed. */
export function replaced(text: string, changes: Record<string, string>) {
  return Object.entries(changes).reduce((text, [from, to]) => {
    assert.ok(text.includes(from), `the page no longer has ${from}`);
    return text.replaceAll(from, to);
  }, text);
}

/** A line of only "…" stands for any lines, and a "…" within a line for any text in it. */
export function assertShown(output: string, shown: string) {
  const lines = shown.trim().split("\n").map((line) =>
    line === "…" ? "[^]*" : line.split("…").map(RegExp.escape).join(".*")
  );
  assert.match(output.trim(), new RegExp(`^${lines.join("\n")}$`));
}

/** Starts a Bash that stops at the first error, and has this checkout's `aleph` on its PATH. */
export function startShell(script: string, cwd: string, variables: Record<string, string> = {}) {
  const PATH = join(ROOT, "tests/support/bin") + delimiter + Deno.env.get("PATH");
  const own = { PATH, ROOT, DENO: Deno.execPath() };
  return new Deno.Command("bash", {
    args: ["-eo", "pipefail", "-c", script],
    cwd,
    env: { ...own, NO_COLOR: "1", no_proxy: "localhost,127.0.0.1", ALEPH_TOKEN: "", ...variables },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
}

/** Gives the standard output of a script that must succeed. It ends what that left running. */
export async function runShell(script: string, cwd: string, variables?: Record<string, string>) {
  const tidy = "trap 'kill $(jobs -p) 2> /dev/null || true; wait' EXIT";
  const { code, ...output } = await startShell(`${tidy}\n${script}`, cwd, variables).output();
  const [stdout, stderr] = [output.stdout, output.stderr].map((b) => new TextDecoder().decode(b));
  assert.equal(code, 0, `${script}\nprinted\n${stdout}${stderr}`);
  return stdout!;
}
