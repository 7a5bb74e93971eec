/** The choice of parents. Leaving out known forkers keeps validity rule 4: the view has no other forks. */
import { isBelow } from "../../poset/chain.ts";
import type { Poset } from "../../poset/poset.ts";
import type { Unit } from "../../poset/unit.ts";
import { pick, type Random } from "../context.ts";
import type { View } from "../view.ts";

export type ParentSource = Pick<Poset, "newest">;

/** The predecessor, and the newest unit that `source` has of each other member, unless it is below. */
export function allParents(
  view: View,
  predecessor: Unit,
  source: ParentSource,
): Unit[] {
  const units = [predecessor];
  for (let member = 0; member < view.committee.size; member++) {
    const unit = source.newest(member);
    if (unit && !view.forkers.has(member) && !isBelow(unit, predecessor)) units.push(unit);
  }
  return units;
}

/** The paper's `create_unit`: a random maximal unit above the predecessor, and any maximal one. */
export function paperParents(view: View, predecessor: Unit, random: Random): Unit[] {
  const units = allParents(view, predecessor, view.poset);
  const maximal = units.filter((unit) =>
    !units.some((other) => other !== unit && isBelow(unit, other))
  );
  const first = pick(maximal.filter((unit) => isBelow(predecessor, unit)), random)!;
  return [...new Set([predecessor, first, pick(maximal, random)!])];
}
