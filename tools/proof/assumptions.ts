/** Checks that every statement has a proof, and that no proof rests on an assumption. */
import { fail } from "./coq.ts";

const ESCAPES = /\b(Admitted|admit|Abort|Axioms?|Parameters?|Conjectures?|Unset|bypass_check)\b/;
const CLOSED = "Closed under the global context";

/** `Print Assumptions` sees only what a theorem uses. This also covers lemmas that none does. */
export function refuseEscapes(name: string, source: string): void {
  const escape = ESCAPES.exec(source.replaceAll(/\(\*.*?\*\)/gs, ""));
  if (escape) fail(`${name}.v uses ${escape[0]}`);
}

/** The names that follow a keyword at the start of a line. */
function namesAfter(keyword: string, source: string): string[] {
  return [...source.matchAll(new RegExp(`^${keyword} (\\w+)`, "gm"))].map(([, name]) => name!);
}

export function theoremsIn(source: string): string[] {
  return namesAfter("Theorem", source);
}

/** The definitions that take no arguments; the others only abbreviate. */
export function statementsIn(source: string): string[] {
  return namesAfter("Definition(?= \\w+\\s*:)", source);
}

export function proofOf(statement: string): string {
  return `${statement}_holds`;
}

/** Coq commands that fail unless each statement has a theorem of exactly its type. */
export function demandProofs(statements: readonly string[]): string {
  return statements.map((name) => `Definition has_${name} : ${name} := ${proofOf(name)}.\n`).join(
    "",
  );
}

export function printAssumptions(theorems: readonly string[]): string {
  return theorems.map((name) => `Print Assumptions ${name}.\n`).join("");
}

/** Takes what the commands of `printAssumptions` printed. */
export function checkClosed(theorems: readonly string[], output: string): void {
  const lines = output.split("\n").filter((line) => line !== "");
  if (lines.length !== theorems.length || lines.some((line) => line !== CLOSED)) {
    fail(`Print Assumptions on ${theorems.join(", ")} shows:\n${output.trimEnd()}`);
  }
  for (const name of theorems) console.log(`  ${name}: ${CLOSED}`);
}
