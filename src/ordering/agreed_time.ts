import { faultyOf } from "../crypto/committee.ts";
import type { Unit } from "../poset/unit.ts";
import { largest } from "../poset/validation.ts";

/**
 * The (f+1)-th highest clock among the members' newest units in a cone, in milliseconds since 1970. A
 * cone from level 1 on holds units of f+1 honest members, so it lies between two honest readings.
 */
export function agreedTime({ tops }: Unit): number {
  const clocks = tops.flatMap((top) =>
    top === undefined || top.forked ? [] : top.header.clock ?? []
  );
  return largest(clocks, faultyOf(tops.length) + 1) ?? 0;
}
