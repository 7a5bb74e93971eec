/** What must hold of all the units of an epoch together, whatever part of them each member saw. */
import type { Block } from "../../ordering/block.ts";
import { Ballot, type Decision } from "../../ordering/voting.ts";
import { batchId } from "../../poset/batch.ts";
import { isInChain } from "../../poset/chain.ts";
import { supportSize, type Unit } from "../../poset/unit.ts";
import { newestValidated, validatedUnits } from "../../poset/validation.ts";
import { hashesOf, type Union } from "../union.ts";
import { violated } from "./violation.ts";

function nameOf(unit: Unit): string {
  return `the unit of member ${unit.creator} on level ${unit.level}`;
}

/** Goes on counting for some rounds past the first decision, to show that no later one differs. */
function checkVote(
  { poset, toss }: Union,
  candidate: Unit,
): { decision?: Decision; backed: boolean } {
  const ballot = new Ballot(candidate, poset, toss);
  const votesIn = (round: number): unknown[] =>
    poset.primesAt(candidate.level + round).map((voter) => ballot.proposalOf(voter));
  const decision = ballot.nextDecision();
  let next = decision;
  while (decision && next && next.round < decision.round + (decision.value === 1 ? 2 : 5)) {
    next = ballot.nextDecision();
    if (next && next.value !== decision.value) {
      violated(
        "one-decision",
        `${nameOf(candidate)} is decided ${decision.value} in round ${decision.round} ` +
          `and ${next.value} in round ${next.round}`,
      );
    }
  }
  for (let round = 3; round <= (next?.round ?? poset.level - candidate.level); round++) {
    if (round % 3 !== 1 && votesIn(round).includes(0) && votesIn(round).includes(1)) {
      violated("lemmas", `round ${round} has two supermajorities on ${nameOf(candidate)}`);
    }
  }
  return { ...decision && { decision }, backed: votesIn(1).includes(1) };
}

function checkVotes(union: Union): void {
  for (let level = 1; level < union.poset.level; level++) {
    const backers = new Set<number>();
    for (const candidate of union.poset.primesAt(level)) {
      const { decision, backed } = checkVote(union, candidate);
      if (decision) union.decisions.set(candidate, decision);
      if (!backed) continue;
      if (backers.has(candidate.creator)) {
        violated("one-fork", `${nameOf(candidate)} and a fork of it both get a first vote of 1`);
      }
      backers.add(candidate.creator);
    }
  }
}

function isAbove(unit: Unit, below: Unit): boolean {
  const top = unit.tops[below.creator];
  return top !== undefined && (top.forked || isInChain(below, top));
}

/** Prime ancestors come from a quorum, and what a unit validates lies below all two levels higher. */
function checkStructure({ poset }: Union): void {
  const needed = Math.ceil(2 * poset.members / 3);
  for (const unit of poset.units) {
    if (!unit.prime) continue;
    if (unit.level > 0 && supportSize(unit.primeAncestors()) < needed) {
      violated("lemmas", `${nameOf(unit)} has prime ancestors of less than two thirds`);
    }
    const validated = newestValidated(unit, (unit.creator + unit.height) % poset.members);
    if (!validated || poset.primesAt(unit.level + 2).every((p) => isAbove(p, validated))) continue;
    violated("lemmas", `what ${nameOf(unit)} validates is not below all two levels higher`);
  }
}

function checkValidation({ poset }: Union): void {
  const slots = new Set<string>();
  for (const unit of validatedUnits(poset.units)) {
    const slot = `${unit.creator} ${unit.height}`;
    if (slots.has(slot)) {
      violated("one-fork", `${nameOf(unit)} and a fork of it are both validated`);
    }
    slots.add(slot);
  }
}

/** A creator's exclusive batches in one epoch's log are those of one chain, in its order. */
function checkExclusives({ poset, committee, epoch }: Union, blocks: readonly Block[]): void {
  const placements = blocks.flatMap((block) => block.placements).filter(({ batch }) =>
    batch.exclusive
  );
  for (const key of new Set(placements.map(({ creator }) => creator))) {
    const logged = placements.filter(({ creator }) => creator === key)
      .map(({ batch }) => batchId(batch, key));
    const matched = new Map<Unit | undefined, number>();
    let longest = 0;
    for (const unit of poset.units) {
      if (committee.keys[unit.creator] !== key) continue;
      let count = matched.get(unit.parents[0]) ?? 0;
      for (const batch of unit.header.batches) if (batchId(batch, key) === logged[count]) count++;
      matched.set(unit, count);
      longest = Math.max(longest, count);
    }
    if (longest === logged.length) continue;
    violated("promises", `epoch ${epoch} logs exclusive batches of one member from no one chain`);
  }
}

export function hasFork({ poset }: Union): boolean {
  return poset.units.some((unit) => poset.at(unit.creator, unit.height) !== unit);
}

/** `chosen` holds the honest members' timing units. */
export function checkUnion(
  union: Union,
  chosen: readonly string[],
  blocks: readonly Block[],
): void {
  checkVotes(union);
  checkStructure(union);
  if (hasFork(union)) checkValidation(union);
  // A committee of one can end an epoch within a flush, before its last units are gathered.
  const isGathered = ({ header }: Block): boolean =>
    header.epoch === union.epoch && header.level <= chosen.length;
  checkExclusives(union, blocks.filter(isGathered));
  union.settle();
  const place = chosen.findIndex((hashes, i) => hashesOf(union.timing.levels[i] ?? []) !== hashes);
  if (place >= 0) {
    violated("correctness", `all views together give another timing unit on level ${place + 1}`);
  }
}
