/** The poset and its order straight from the definitions, by graph search, with no regard to speed. */
import { createHash } from "node:crypto";

export interface Node {
  id: string;
  creator: number;
  parents: Node[];
  height: number;
  cone: Set<Node>;
  level: number;
  prime: boolean;
}

const creators = (units: Node[]) => new Set(units.map((unit) => unit.creator)).size;
const between = (low: Node, high: Node) => [...high.cone].filter((unit) => unit.cone.has(low));

export class NaivePoset {
  readonly units: Node[] = [];
  readonly quorum: number;
  readonly #ancestors = new Map<Node, Node[]>();

  constructor(readonly members: number) {
    this.quorum = Math.ceil(2 * members / 3);
  }

  build(id: string, creator: number, parents: Node[]): Node {
    const below = [...new Set(parents.flatMap((parent) => [...parent.cone]))];
    const height = parents.length === 0 ? 0 : parents[0]!.height + 1;
    const unit: Node = {
      id,
      creator,
      parents,
      height,
      cone: new Set(below),
      level: 0,
      prime: true,
    };
    unit.cone.add(unit);
    const highest = Math.max(0, ...below.map((other) => other.level));
    const highBelow = below.filter((other) =>
      other.level === highest && creators(between(other, unit)) >= this.quorum
    );
    unit.level = creators(highBelow) >= this.quorum ? highest + 1 : highest;
    unit.prime = !below.some((other) => other.creator === creator && other.level === unit.level);
    return unit;
  }

  forkersIn(unit: Node) {
    const slots = Map.groupBy(unit.cone, (other) => `${other.creator}/${other.height}`);
    return new Set(
      [...slots.values()].filter((slot) => slot.length > 1).map((slot) => slot[0]!.creator),
    );
  }

  /** Rules 3 and 4. */
  isValid(unit: Node) {
    const forkers = this.forkersIn(unit);
    const ownAbove = [...unit.cone]
      .some((other) =>
        other !== unit && other.creator === unit.creator && other.height >= unit.height
      );
    return !ownAbove && !unit.parents.some((parent) => forkers.has(parent.creator));
  }

  primesAt(level: number) {
    return this.units.filter((unit) => unit.prime && unit.level === level);
  }

  primeAncestors(unit: Node) {
    const timely = (prime: Node) =>
      between(prime, unit).filter((other) => other.level === prime.level || other.prime);
    const ancestors = this.#ancestors.get(unit) ??
      this.primesAt(unit.level - 1).filter((prime) => creators(timely(prime)) >= this.quorum);
    this.#ancestors.set(unit, ancestors);
    return ancestors;
  }

  validated() {
    const validators = this.units.map((unit) => ({ unit, forkers: this.forkersIn(unit) }));
    return this.units.filter((low) =>
      validators.some(({ unit, forkers }) =>
        unit.cone.has(low) && !forkers.has(low.creator) &&
        creators(between(low, unit).filter((other) => !forkers.has(other.creator))) >= this.quorum
      )
    );
  }

  /** Every value that the view decides for a candidate. */
  decisions(candidate: Node, coins: number[]) {
    const decided = new Set<number>();
    const votes = new Map<Node, number | undefined>();
    const hasQuorum = (units: Node[], value: number) =>
      creators(units.filter((unit) => votes.get(unit) === value)) >= this.quorum;
    for (let round = 1; this.primesAt(candidate.level + round).length > 0; round++) {
      const voters = this.primesAt(candidate.level + round);
      for (const voter of voters) {
        const down = this.primeAncestors(voter);
        const exist = [1, 0].find((value) => down.some((unit) => votes.get(unit) === value));
        const rivals = this.primesAt(candidate.level)
          .filter((other) => other.creator === candidate.creator && voter.cone.has(other));
        if (round === 1) votes.set(voter, Number(down.includes(candidate) && rivals.length === 1));
        else if (round === 2) votes.set(voter, exist);
        else if (round % 3 === 1) votes.set(voter, exist ?? coins[voter.level - 1]);
        else votes.set(voter, [1, 0].find((value) => hasQuorum(down, value)));
      }
      const blind = voters.filter((voter) => !voter.cone.has(candidate));
      if (round === 1 && creators(blind) >= this.quorum) decided.add(0);
      if ((round === 1 || round % 3 === 0) && hasQuorum(voters, 1)) decided.add(1);
      if (round % 3 === 0 && hasQuorum(voters, 0)) decided.add(0);
    }
    return decided;
  }

  timing(permutations: number[][], coins: number[]) {
    const chosen: Node[] = [];
    for (let level = 1; creators(this.primesAt(level + 1)) >= this.quorum; level++) {
      for (const member of permutations[level]!) {
        const candidates = this.primesAt(level).filter((unit) => unit.creator === member);
        const accepted = candidates.find((unit) => this.decisions(unit, coins).has(1));
        if (accepted) chosen.push(accepted);
        if (accepted || candidates.some((unit) => this.decisions(unit, coins).size === 0)) break;
      }
      if (chosen.length < level) break;
    }
    return chosen;
  }

  order(timing: Node[]) {
    const hash = (unit: Node) => BigInt(`0x${createHash("sha256").update(unit.id).digest("hex")}`);
    const order: Node[] = [];
    for (const timingUnit of timing) {
      let left = [...timingUnit.cone].filter((unit) => !order.includes(unit));
      const mask = left.reduce((sum, unit) => sum ^ hash(unit), 0n);
      while (left.length > 0) {
        const minimal = left.filter((unit) =>
          !left.some((other) => other !== unit && unit.cone.has(other))
        );
        order.push(...minimal.sort((a, b) => (hash(a) ^ mask) < (hash(b) ^ mask) ? -1 : 1));
        left = left.filter((unit) => !minimal.includes(unit));
      }
    }
    return order;
  }
}
