/** A unit's chain is the unit, its predecessor, and so on down to a dealing unit. */
import { work } from "../base/work.ts";
import type { Unit } from "./unit.ts";

/** A creator whose units in a cone are not one chain. */
export interface Forked {
  readonly forked: true;
  /** Its dealing unit, if the cone holds only one. */
  readonly dealingUnit: Unit | undefined;
}

/** What a cone holds of one creator: nothing, one chain given by its newest unit, or a fork. */
export type Top = Unit | Forked | undefined;

/** Skew-binary jumps, which reach any height of a chain in logarithmic time. */
export function jumpAfter(predecessor: Unit): Unit {
  const { jump } = predecessor;
  return predecessor.height - jump.height === jump.height - jump.jump.height
    ? jump.jump
    : predecessor;
}

/** The unit of that height in a chain, or its newest if the chain is shorter. */
export function chainAt(unit: Unit, height: number): Unit {
  work.steps++;
  while (unit.height > height) unit = unit.jump.height >= height ? unit.jump : unit.parents[0]!;
  return unit;
}

export function isInChain(unit: Unit, top: Unit): boolean {
  return chainAt(top, unit.height) === unit;
}

/** Whether a unit is in the cone of another. It is false if that cone shows the unit's creator to fork. */
export function isBelow(unit: Unit, above: Unit | undefined): boolean {
  const top = above?.tops[unit.creator];
  return top?.forked === false && isInChain(unit, top);
}

/** A creator's top in the union of two cones. */
export function uniteTops(a: Top, b: Top): Top {
  if (a === b || b === undefined) return a;
  if (a === undefined) return b;
  if (!a.forked && !b.forked) {
    if (a.height > b.height ? isInChain(b, a) : isInChain(a, b)) return a.height > b.height ? a : b;
  }
  const dealingUnit = a.dealingUnit === b.dealingUnit ? a.dealingUnit : undefined;
  return a.forked && a.dealingUnit === dealingUnit ? a : { forked: true, dealingUnit };
}
