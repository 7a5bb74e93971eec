/** Validity rules 2 to 5. Each depends on the unit's cone alone, so all members agree. */
import { MiB } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Header } from "./header.ts";
import { supportSize, Unit } from "./unit.ts";

/** How many units a chain may have on a level beyond the N² that can each add support. */
export const FREE_UNITS_PER_LEVEL = 64;

export interface ChainLimits {
  readonly members: number;
  readonly unitsPerLevel: number;
  readonly weight: number;
}

export function chainLimits(members: number, epochBytes: number): ChainLimits {
  return {
    members,
    unitsPerLevel: members ** 2 + FREE_UNITS_PER_LEVEL,
    weight: epochBytes + 64 * MiB,
  };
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
  if (unit.chainWeight > limits.weight) reject(header, "its chain holds too many messages");
  return unit;
}
