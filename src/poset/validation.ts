import { quorumOf } from "../crypto/committee.ts";
import { chainAt } from "./chain.ts";
import type { Unit } from "./unit.ts";

/** The value of that rank from the top. Heights mostly agree, so a pass for each beats a sort. */
export function largest(values: readonly number[], rank: number): number | undefined {
  if (values.length < rank) return undefined;
  for (let bound = Infinity;;) {
    let next = -Infinity;
    let count = 0;
    for (const value of values) {
      if (value === next) count++;
      else if (value > next && value < bound) {
        next = value;
        count = 1;
      }
    }
    if ((rank -= count) <= 0) return next;
    bound = next;
  }
}

/**
 * The newest unit of a creator that `validator` validates; it validates that unit's whole chain. V
 * validates U when V's cone shows no fork by U's creator and V is high above U, not counting forkers.
 * A member supports U when its top is above U, so the answer lies at the q-th largest height.
 */
export function newestValidated(validator: Unit, creator: number): Unit | undefined {
  const chain = validator.tops[creator];
  if (chain === undefined || chain.forked) return undefined;
  const heights: number[] = [];
  for (const top of validator.tops) {
    const seen = top === undefined || top.forked ? undefined : top.tops[creator];
    if (seen !== undefined && !seen.forked) heights.push(seen.height);
  }
  const height = largest(heights, quorumOf(validator.tops.length));
  return height === undefined ? undefined : chainAt(chain, height);
}

/** Among the newest units of a view, or all of them, those that one of them validates. */
export function validatedUnits(units: readonly Unit[]): Set<Unit> {
  const open = new Set(units);
  const validated = new Set<Unit>();
  for (const validator of units) {
    for (let creator = 0; creator < validator.tops.length; creator++) {
      let unit = newestValidated(validator, creator);
      for (; unit !== undefined && open.delete(unit); unit = unit.parents[0]) validated.add(unit);
    }
  }
  return validated;
}
