/** Checks the Coq proof in proof/, and that its definitions behave as the product does. */
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { runTool } from "../support/tool.ts";
import {
  checkClosed,
  demandProofs,
  printAssumptions,
  proofOf,
  refuseEscapes,
  statementsIn,
  theoremsIn,
} from "./assumptions.ts";
import { compare } from "./compare.ts";
import { compile, computedValues, fail, tryCompile } from "./coq.ts";
import { computeReport, posetsModule, readSamples, type Sample } from "./posets.ts";

const ROOT = join(import.meta.dirname!, "..", "..");
/** Each needs only those before it. */
const DEFINITIONS = ["Protocol", "Statements", "Paper", "Evaluate"];
const LEMMAS = ["Order", "Quorums", "Levels", "Voting", "Timing", "Validation", "Survivor"];
/** Evaluation in Coq takes time cubic in the units, so larger posets wait for `--all`. */
const MAX_UNITS = 250;
/** Starting Coq takes a second, but a run shows nothing until it ends. */
const POSETS_PER_RUN = 4;

function sourceOf(name: string): string {
  const source = Deno.readTextFileSync(join(ROOT, "proof", `${name}.v`));
  refuseEscapes(name, source);
  return source;
}

async function compileAll(folder: string, names: readonly string[]): Promise<void> {
  for (const name of names) await compile(folder, name, sourceOf(name));
}

/** Compiles a module that must prove the statements, and audits all its theorems. */
async function checkTheorems(
  folder: string,
  name: string,
  statements: readonly string[] = [],
): Promise<void> {
  const source = sourceOf(name);
  const theorems = [...new Set([...statements.map(proofOf), ...theoremsIn(source)])];
  if (theorems.length === 0) fail(`${name}.v has no theorem`);
  const audited = [source, demandProofs(statements), printAssumptions(theorems)].join("\n");
  checkClosed(theorems, await compile(folder, name, audited));
}

async function checkStatements(folder: string): Promise<void> {
  console.log("The statements are proved:");
  await compileAll(folder, ["Table", ...DEFINITIONS, ...LEMMAS]);
  await checkTheorems(folder, "Theorems", statementsIn(sourceOf("Statements")));
}

async function checkAgainstProduct(folder: string, samples: readonly Sample[]): Promise<void> {
  console.log("The definitions compute:");
  await checkTheorems(folder, "Report");
  console.log("These posets meet the hypotheses, and Coq and the product agree on their views:");
  const header = "From Aleph Require Import Report Posets.\nSet Printing Depth 1000000.\n";
  for (let start = 0; start < samples.length; start += POSETS_PER_RUN) {
    const batch = samples.slice(start, start + POSETS_PER_RUN);
    const output = await compile(folder, "Reports", header + batch.map(computeReport).join(""));
    const reports = computedValues(output);
    if (reports.length !== batch.length) {
      fail(`Coq printed ${reports.length} reports on ${batch.length} posets`);
    }
    for (const [index, sample] of batch.entries()) {
      console.log(`  ${compare(sample, reports[index])}`);
    }
  }
}

async function checkSmallerQuorum(folder: string): Promise<void> {
  console.log("A quorum one smaller breaks the proof:");
  const spoilt = join(folder, "smaller");
  Deno.mkdirSync(spoilt);
  copyFileSync(join(folder, "Table.vo"), join(spoilt, "Table.vo"));
  const sound = sourceOf("Protocol");
  const smaller = sound.replace(/(Definition quorum : nat :=) (.*)\./, "$1 ($2) - 1.");
  if (smaller === sound) fail("Protocol.v has no definition of the quorum to change");
  await compile(spoilt, "Protocol", smaller);
  await compileAll(spoilt, [...DEFINITIONS.slice(1), "Order"]);

  const source = sourceOf("Quorums");
  const { success, output } = await tryCompile(spoilt, "Quorums", source);
  if (success) fail("Quorums.v checks with a quorum one smaller");
  const before = source.split("\n").slice(0, Number(/line (\d+)/.exec(output)?.[1])).join("\n");
  const lemma = [...before.matchAll(/Lemma (\w+)/g)].at(-1)?.[1];
  if (lemma !== "quorum_is_large") fail(`Quorums.v fails for another reason:\n${output}`);
  console.log(`  Coq refuses the lemma ${lemma}`);
  await checkTheorems(spoilt, "SmallerQuorum");
}

await runTool("proof", {
  description: "Checks the Coq proof, and compares its definitions with the product. Needs coqc.",
  flags: { all: { help: `also compare on the posets of more than ${MAX_UNITS} units` } },
  examples: ["deno task proof"],
  async run(args): Promise<number> {
    const samples = readSamples(join(ROOT, "tests", "posets"))
      .filter(({ file }) => args.has("all") || file.units.length <= MAX_UNITS);
    const folder = Deno.makeTempDirSync({ prefix: "aleph-proof-" });
    try {
      await checkStatements(folder);
      await compile(folder, "Posets", posetsModule(samples));
      await checkAgainstProduct(folder, samples);
      console.log("The paper's own rules are refuted:");
      await checkTheorems(folder, "Refutations");
      await checkSmallerQuorum(folder);
    } finally {
      Deno.removeSync(folder, { recursive: true });
    }
    return 0;
  },
});
