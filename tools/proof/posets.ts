/** The files of tests/posets as Coq terms, in which a unit's number is its place in the file. */
import { join } from "node:path";
import { checkPosetFile, type PosetFile } from "../../src/ordering/poset_file.ts";
import { posetOf, timingOf } from "../../src/ordering/replay.ts";

export interface Sample {
  readonly name: string;
  readonly file: PosetFile;
  /** The whole poset, then parts of it that a member might hold, as units' numbers in order. */
  readonly views: readonly (readonly number[])[];
}

/** For each unit, the numbers of its parents. */
function parentNumbers(file: PosetFile): number[][] {
  const numbers = new Map(file.units.map(({ id }, number) => [id, number]));
  return file.units.map(({ parents }) => parents.map((id) => numbers.get(id)!));
}

function coneOf(file: PosetFile, top: number): number[] {
  const parents = parentNumbers(file);
  const cone = new Set([top]);
  for (const unit of cone) for (const parent of parents[unit]!) cone.add(parent);
  return [...cone].sort((a, b) => a - b);
}

export function readSamples(folder: string): Sample[] {
  const names = [...Deno.readDirSync(folder)].map(({ name }) => name).sort();
  return names.map((name) => {
    const file = checkPosetFile(JSON.parse(Deno.readTextFileSync(join(folder, name))));
    const cones = [1 / 2, 3 / 4].map((part) => coneOf(file, Math.floor(file.units.length * part)));
    return { name: name.replace(/\.json$/, ""), file, views: [[...file.units.keys()], ...cones] };
  });
}

function list(items: readonly (string | number | boolean)[]): string {
  return `[${items.join("; ")}]`;
}

function coqName(sample: Sample): string {
  return sample.name.replaceAll(/\W/g, "_");
}

/** What the product settles under rules 2, and whom it passes over, by level up to the open one. */
export function underRules2({ file }: Sample): { timing: number[]; passed: number[][] } {
  const poset = posetOf(file);
  const chain = timingOf(file, poset, 2);
  const passed: number[][] = [[]];
  do passed.push(file.permutations[0]!.filter((member) => chain.passesOver(member))); while (
    chain.chooseNext()
  );
  return { timing: chain.levels.flat().map(({ hash }) => poset.positionOf(hash)!), passed };
}

/** The source of Posets.v. */
export function posetsModule(samples: readonly Sample[]): string {
  const definitions = samples.flatMap((sample) => {
    const { members, units, coins } = sample.file;
    const entries = parentNumbers(sample.file)
      .map((parents, unit) => `(${units[unit]!.creator}, ${list(parents)}%N)`);
    return [
      `Definition ${coqName(sample)}_poset := poset_of ${members} ${list(entries)}.`,
      `Definition ${coqName(sample)}_coins : list bool := ${list(coins.map((bit) => bit === 1))}.`,
    ];
  });
  return ["From Aleph Require Import Evaluate.", ...definitions, ""].join("\n");
}

/** A command that prints the sample's `report` of Report.v. */
export function computeReport(sample: Sample): string {
  const name = coqName(sample);
  const permutations = list(sample.file.permutations.map(list));
  const views = list(sample.views.map(list));
  const passed = list(underRules2(sample).passed.map(list));
  return `Compute fast_report ${name}_poset ${name}_coins ${permutations} ${passed} ${views}%N.\n`;
}
