/** Compares what Coq computes on a poset with what the product's ordering code does. */
import { posetOf, replay } from "../../src/ordering/replay.ts";
import { Ballot, type Toss } from "../../src/ordering/voting.ts";
import type { Unit } from "../../src/poset/unit.ts";
import { fail } from "./coq.ts";
import { type Sample, underRules2 } from "./posets.ts";

/** In the order of `report` in Report.v. */
const RESULTS = [
  "levels",
  "primes",
  "prime ancestors",
  "candidates decided 1",
  "candidates decided 0",
  "timing units",
  "validated units",
] as const;

type Results = Record<typeof RESULTS[number], readonly (number | readonly number[])[]>;
type Report = [
  admissible: boolean,
  forkers: number,
  rules2: number[],
  views: [isView: boolean, ...unknown[]][],
];

/** The product gets the view alone, while Coq reads it as a part of the whole poset. */
function productResults(sample: Sample, view: readonly number[]): Results {
  const file = { ...sample.file, units: view.map((number) => sample.file.units[number]!) };
  const numbers = new Map(file.units.map(({ id }, place) => [id, view[place]!]));
  const numberOfId = (id: string): number => numbers.get(id)!;
  const { result } = replay(file);

  // A replay reports neither ancestors nor decisions, so these come from the classes it runs.
  const poset = posetOf(file);
  const numberOf = (unit: Unit): number => view[poset.positionOf(unit.hash)!]!;
  const toss: Toss = (_, { level }) =>
    file.coins[level - 1] ?? fail(`${sample.name}: coins lacks level ${level - 1}`);
  const primes = poset.units.filter((unit) => unit.prime);
  const decided = Map.groupBy(
    primes.filter((unit) => unit.level >= 1),
    (unit) => new Ballot(unit, poset, toss).decision()?.value,
  );
  return {
    "levels": result.levels,
    "primes": result.primes.map(numberOfId),
    "prime ancestors": primes.map((unit) =>
      unit.primeAncestors().map(numberOf).sort((a, b) => a - b)
    ),
    "candidates decided 1": (decided.get(1) ?? []).map(numberOf),
    "candidates decided 0": (decided.get(0) ?? []).map(numberOf),
    "timing units": result.timing.map(numberOfId),
    "validated units": result.validated.map(numberOfId),
  };
}

/** Throws at the first difference or unmet hypothesis. Returns a line on the whole poset. */
export function compare(sample: Sample, report: unknown): string {
  const [admissible, forkers, rules2, views] = report as Report;
  if (!admissible) fail(`${sample.name} does not meet the theorems' hypotheses`);
  const [whole] = sample.views.map((view, index) => {
    const place = `${sample.name}, in the view of ${view.length} units`;
    const [isView, ...computed] = views[index]!;
    if (!isView) fail(`${place}: Coq does not take it as a view`);
    const results = productResults(sample, view);
    for (const [column, name] of RESULTS.entries()) {
      const [coq, product] = [computed[column], results[name]].map((list) => JSON.stringify(list));
      if (coq === product) continue;
      fail(`${place}: the ${name} differ\n  Coq:     ${coq}\n  product: ${product}`);
    }
    return results;
  });
  // The product takes a level's timing units together, so Coq may have some of the open level too.
  const { timing, passed } = underRules2(sample);
  const settled = rules2.filter((unit) => (whole!.levels[unit] as number) < passed.length - 1);
  const further = rules2.some((unit) => (whole!.levels[unit] as number) >= passed.length);
  if (further || settled.join() !== timing.join()) {
    fail(`${sample.name}: rules 2 differ\n  Coq:     ${rules2}\n  product: ${timing}`);
  }
  const counts = {
    "units": whole!.levels.length,
    "forkers": forkers,
    "decided 1": whole!["candidates decided 1"].length,
    "decided 0": whole!["candidates decided 0"].length,
    "timing units": whole!["timing units"].length,
    "under rules 2": timing.length,
  };
  const columns = Object.entries(counts).map(([name, n]) => `${String(n).padStart(3)} ${name}`);
  return `${sample.name.padEnd(24)} ${columns.join(" ")}`;
}
