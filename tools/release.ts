/** Writes executables and their checksums to dist/release, for the given targets or for all. */
import { mkdirSync, rmSync } from "node:fs";
import config from "../deno.json" with { type: "json" };
import { VERSION } from "../src/base/version.ts";
import { sha256 } from "../src/crypto/hash.ts";
import { runDeno } from "./support/run_deno.ts";

const OUT = "dist/release";
const TARGETS = [
  "x86_64-unknown-linux-gnu",
  "aarch64-unknown-linux-gnu",
  "x86_64-apple-darwin",
  "aarch64-apple-darwin",
  "x86_64-pc-windows-msvc",
];

const unknown = Deno.args.find((target) => !TARGETS.includes(target));
if (unknown !== undefined) {
  console.error(`unknown target "${unknown}"; choose from ${TARGETS.join(", ")}`);
  Deno.exit(2);
}

// The permissions are written once, in the task that CI tests.
const flags = config.tasks.compile.split(" ").filter((word) => /^--(allow|no|v8)-/.test(word));
rmSync(OUT, { recursive: true, force: true });
mkdirSync(OUT, { recursive: true });
await runDeno("check", "--frozen", "cli.ts");
let sums = "";
for (const target of Deno.args.length > 0 ? Deno.args : TARGETS) {
  const name = `aleph-${VERSION}-${target}${target.includes("windows") ? ".exe" : ""}`;
  await runDeno(
    "compile",
    "--quiet",
    ...flags,
    "--target",
    target,
    "-o",
    `${OUT}/${name}`,
    "cli.ts",
  );
  sums += `${sha256(Deno.readFileSync(`${OUT}/${name}`))}  ${name}\n`;
}
Deno.writeTextFileSync(`${OUT}/SHA256SUMS`, sums);
for (const name of ["LICENSE", "NOTICE"]) Deno.copyFileSync(name, `${OUT}/${name}`);
console.log(sums.trimEnd());
