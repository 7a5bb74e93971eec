/** Runs every example of the pages about the API, and holds it against the output shown. */
import assert from "node:assert/strict";
import { basename, join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROUTES } from "../../src/http/routes.ts";
import { type ApiCommittee, ROOT, withCommittee } from "../support/api.ts";
import { assertShown, examplesOf, readPage, startShell } from "../support/manual.ts";
import { programTest } from "../support/programs.ts";
import { freePorts, systemTest } from "../support/system.ts";

const PAGES = [
  "building/api",
  "building/library",
  "building/kv_store",
  "building/receipts",
  "building/payments",
  "building/python",
  "reference/commands",
  "reference/routes",
];
/** Its page lists it, and then runs the file. */
const KV_STORE = "/** A replicated key-value store";
const pageOf = (name: string) => readPage(`docs/${name}.md`);

/** The example with this test's addresses and this checkout's paths. */
function localised(code: string, c: ApiCommittee) {
  assert.doesNotMatch(
    code,
    /aleph (submit|log|status)(?!.*--api)/,
    "it would use the default port",
  );
  return code
    .replace(/127\.0\.0\.1:720(\d)/g, (_, i) => new URL(c.urls[i]!).host)
    .replace(/--base-port \d+/g, () => `--base-port ${freePorts(4)[0]}`)
    .replace('"./mod.ts"', JSON.stringify(pathToFileURL(join(ROOT, "mod.ts"))))
    .replaceAll(" examples/", ' "$ROOT"/examples/');
}

async function run(language: string, code: string, shown: string | undefined, dir: string) {
  if (language === "ts") {
    const file = Deno.makeTempFileSync({ dir, suffix: ".ts" });
    Deno.writeTextFileSync(file, code);
    code = `deno run --config "$ROOT/deno.json" -NRW ${basename(file)}`;
  }
  const endless = code.startsWith("curl -sN");
  const child = startShell(`deno() { "$DENO" "$@"; }\n${endless ? "exec " : ""}${code}`, dir);
  const errors = new Response(child.stderr).text();
  let output = "";
  for await (const piece of child.stdout.pipeThrough(new TextDecoderStream())) {
    output += piece;
    if (endless && output.trim().split("\n").length >= shown!.trim().split("\n").length) {
      child.kill();
      break;
    }
  }
  assert.ok((await child.status).success || endless, await errors);
  if (shown !== undefined) assertShown(output, shown);
}

async function runPage(name: string, c: ApiCommittee) {
  const examples = examplesOf(pageOf(name), "sh", "ts")
    .filter(({ code }) => !code.startsWith(KV_STORE));
  assert.ok(examples.length > 0);
  for (const { language, code, shown } of examples) {
    await run(language, localised(code, c), shown, c.dir);
  }
  if (examples.every(({ language }) => language !== "ts")) return;
  await run("sh", 'deno check --config "$ROOT/deno.json" *.ts', undefined, c.dir);
}

for (const name of PAGES) {
  programTest(
    name === "building/python" ? "python3" : "curl",
    `the examples of docs/${name}.md run as shown`,
    (_, dir) => withCommittee(dir, { nodes: 4 }, (c) => runPage(name, c)),
  );
}

systemTest("docs/reference/routes.md lists every route", () => {
  const page = pageOf("reference/routes");
  for (const [path, { method }] of ROUTES) {
    assert.ok(page.includes(`| \`${method} ${path}\``), path);
  }
});
