/** Validity conditions 2 to 6. Each depends on the unit's cone alone, so all members agree. */
import { KiB, MiB } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Header } from "./header.ts";
import { supportSize, Unit } from "./unit.ts";
import { newestValidated } from "./validation.ts";

/** How many units a chain may have on a level beyond the N² that can each add support. */
export const FREE_UNITS_PER_LEVEL = 64;

/** What a spare unit weighs under rules 2. A unit that a level needs weighs only what it carries. */
const SPARE_WEIGHT = 16 * KiB;
/** Under rules 2, the most weight that a chain may have above its newest validated unit. */
const UNVALIDATED_WEIGHT = 64 * MiB;

export interface ChainLimits {
  readonly members: number;
  readonly unitsPerLevel: number;
  readonly weight: number;
  readonly spareWeight: number;
  readonly unvalidatedWeight: number;
}

export function chainLimits(members: number, epochBytes: number, rules = 1): ChainLimits {
  return {
    members,
    unitsPerLevel: members ** 2 + FREE_UNITS_PER_LEVEL,
    weight: epochBytes + 64 * MiB,
    spareWeight: rules < 2 ? 0 : SPARE_WEIGHT,
    unvalidatedWeight: rules < 2 ? Infinity : UNVALIDATED_WEIGHT,
  };
}

function chainWeight(unit: Unit | undefined, { spareWeight }: ChainLimits): number {
  return unit === undefined ? 0 : unit.chainWeight + unit.spareUnits * spareWeight;
}

/** What a unit adds to the weight of its chain. */
export function addedWeight(unit: Unit, limits: ChainLimits): number {
  return chainWeight(unit, limits) - chainWeight(unit.parents[0], limits);
}

/** The weight that a unit could carry beyond its own. It is negative for one that is too heavy. */
export function roomIn(unit: Unit, limits: ChainLimits): number {
  const weight = chainWeight(unit, limits);
  if (limits.unvalidatedWeight === Infinity) return limits.weight - weight;
  const validated = chainWeight(newestValidated(unit, unit.creator), limits);
  return Math.min(limits.weight, validated + limits.unvalidatedWeight) - weight;
}

function reject(header: Header, reason: string): never {
  throw new AlephError(
    "invalid",
    `the unit of member ${header.creator} at height ${header.height} is invalid: ${reason}`,
  );
}

function checkParents(header: Header, parents: readonly Unit[]): void {
  if (header.height === 0) {
    if (parents.length > 0) reject(header, "a dealing unit has parents");
    return;
  }
  if (parents[0]?.creator !== header.creator || parents[0].height !== header.height - 1) {
    reject(header, "its first parent is not its predecessor");
  }
  if (supportSize(parents) < parents.length) reject(header, "two parents have one creator");
}

/** Builds a unit on its parents, or throws an `AlephError` that names the broken rule. */
export function validUnit(header: Header, parents: readonly Unit[], limits: ChainLimits): Unit {
  checkParents(header, parents);
  const unit = new Unit(header, parents, limits.members);
  if (unit.tops[unit.creator] !== unit) {
    reject(header, "its cone holds a unit of its creator outside its chain");
  }
  if (parents.some((parent) => unit.tops[parent.creator]!.forked)) {
    reject(header, "its cone holds a fork by a parent's creator");
  }
  if (unit.run > limits.unitsPerLevel) reject(header, "its chain has too many units on one level");
  if (addedWeight(unit, limits) > 0 && roomIn(unit, limits) < 0) {
    reject(header, "its chain holds too many messages");
  }
  return unit;
}
