import type { Unit } from "../poset/unit.ts";

/** The paper's `break_ties`: layers of minimal units, each sorted by hash XOR all hashes. */
export function breakTies(units: readonly Unit[]): Unit[] {
  const hashes = new Map(units.map((unit) => [unit, BigInt(`0x${unit.hash}`)]));
  let allHashes = 0n;
  for (const hash of hashes.values()) allHashes ^= hash;
  const layers = layersOf(units);
  return units
    .map((unit) => ({ unit, layer: layers.get(unit)!, tiebreaker: hashes.get(unit)! ^ allHashes }))
    .sort((a, b) => a.layer - b.layer || (a.tiebreaker < b.tiebreaker ? -1 : 1))
    .map(({ unit }) => unit);
}

/** For units given parents first, the pass in which each becomes minimal. */
function layersOf(units: readonly Unit[]): Map<Unit, number> {
  const layers = new Map<Unit, number>();
  for (const unit of units) {
    layers.set(unit, unit.parents.reduce((max, p) => Math.max(max, layers.get(p) ?? 0), 0) + 1);
  }
  return layers;
}

/** Orders the cone of a timing unit without what is in `ordered`, and adds the result to it. */
export function orderCone(timingUnit: Unit, ordered: Set<Unit>): Unit[] {
  const parentsFirst: Unit[] = [];
  for (const stack = ordered.has(timingUnit) ? [] : [timingUnit]; stack.length > 0;) {
    const unit = stack.at(-1)!;
    const parent = unit.parents.find((candidate) => !ordered.has(candidate));
    if (parent !== undefined) stack.push(parent);
    else {
      ordered.add(unit);
      parentsFirst.push(stack.pop()!);
    }
  }
  return breakTies(parentsFirst);
}
