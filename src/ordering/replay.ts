/** Orders a poset file with the code that a running member uses. */
import { utf8 } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { sha256 } from "../crypto/hash.ts";
import { bareHeader } from "../poset/header.ts";
import { Poset } from "../poset/poset.ts";
import type { Unit } from "../poset/unit.ts";
import { chainLimits, validUnit } from "../poset/validity.ts";
import { orderCone } from "./break_ties.ts";
import type { PosetFile } from "./poset_file.ts";
import { sketchUnits, type UnitSketch } from "./sketch.ts";
import { TimingChain } from "./timing.ts";

/** Units are named by their ids. */
export interface ReplayResult {
  readonly levels: readonly number[];
  readonly primes: readonly string[];
  readonly timing: readonly string[];
  readonly order: readonly string[];
  readonly validated: readonly string[];
}

function fail(reason: string): never {
  throw new AlephError("invalid", reason);
}

/** The file's units in a view, in the file's order. */
export function posetOf(file: PosetFile): Poset {
  const poset = new Poset(file.members);
  const limits = chainLimits(file.members, 0);
  const hashOf = (id: string): string => sha256(utf8(id));
  for (const { id, creator, parents: parentIds } of file.units) {
    const name = `unit ${JSON.stringify(id)}`;
    if (poset.has(hashOf(id))) fail(`${name} stands twice`);
    const parents = parentIds.map((parent) =>
      poset.get(hashOf(parent)) ??
        fail(`${name} needs its parent ${JSON.stringify(parent)} to stand before it`)
    );
    try {
      poset.add(validUnit(bareHeader(creator, parents, hashOf(id)), parents, limits));
    } catch (error) {
      throw error instanceof AlephError ? fail(`${name}: ${error.message}`) : error;
    }
  }
  return poset;
}

/** The rules decide only which primes are timing units. */
export function timingOf(file: PosetFile, poset: Poset, rules: number): TimingChain {
  return new TimingChain(
    poset,
    (level) => file.permutations[level] ?? fail(`permutations lacks level ${level}`),
    (_, voter) => file.coins[voter.level - 1] ?? fail(`coins lacks level ${voter.level - 1}`),
    rules,
  );
}

export function replay(file: PosetFile, rules = 1): { result: ReplayResult; sketch: UnitSketch[] } {
  const poset = posetOf(file);
  const idOf = (unit: Unit): string => file.units[poset.positionOf(unit.hash)!]!.id;
  const timing = timingOf(file, poset, rules);
  const ordered = new Set<Unit>();
  const order: string[] = [];
  for (let chosen = timing.chooseNext(); chosen; chosen = timing.chooseNext()) {
    for (const unit of chosen.units.flatMap((each) => orderCone(each, ordered))) {
      order.push(idOf(unit));
    }
  }
  const isOrdered = (unit: Unit): boolean => ordered.has(unit);
  const sketch = sketchUnits({ poset, timingUnits: timing.levels, isOrdered, idOf }, Infinity);
  const result = {
    levels: sketch.map((unit) => unit.level),
    primes: sketch.filter((unit) => unit.prime).map((unit) => unit.id),
    timing: timing.levels.flat().map(idOf),
    order,
    validated: sketch.filter((unit) => unit.validated).map((unit) => unit.id),
  };
  return { result, sketch };
}
