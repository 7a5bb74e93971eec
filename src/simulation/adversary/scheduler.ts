import type { Bit } from "../../crypto/suite.ts";
import { firstAvailable } from "../../ordering/leaderless_coin.ts";
import { Ballot, propose, type Vote } from "../../ordering/voting.ts";
import { bareHeader, decodeHeader } from "../../poset/header.ts";
import { Unit } from "../../poset/unit.ts";
import { decodeMessage } from "../../transport/wire.ts";
import type { ViewCheck } from "../checks/view_check.ts";
import { submit } from "../clients.ts";
import type { End } from "../links.ts";
import type { Machine } from "../machine.ts";
import { range } from "../plan.ts";
import { Prng } from "../prng.ts";
import type { Union } from "../union.ts";
import type { World } from "../world.ts";

/** How many sets of units it tries out on each member before a move. */
const TRIES = 6;
/** A step of a member's clock that ends any brief wait. */
const HURRY_MS = 500;

/** Letting one member see just the cone of `draft`, so that it creates that unit. */
interface Move {
  readonly machine: Machine;
  readonly draft: Unit;
  readonly score: number;
}

/** The vote that the open level waits for. */
interface Target {
  readonly level: number;
  readonly candidate: Unit | undefined;
  readonly ballot: Ballot | undefined;
}

/**
 * Holds every frame, and lets through only what keeps the pending vote split. It works out the vote
 * that each delivery would lead to, and learns a coin from the traitors' shares and one honest share.
 * It looks one unit ahead, so it is a strong adversary and not the best possible one.
 */
export class Scheduler {
  readonly #world: World;
  readonly #views: ViewCheck;
  readonly #random: Prng;
  readonly #pushed = new WeakMap<Uint8Array, number>();
  readonly #ballots = new Map<Unit, Ballot>();
  /** By candidate, level and the number of primes there. */
  readonly #coins = new Map<string, Bit | undefined>();

  constructor(world: World, views: ViewCheck) {
    this.#world = world;
    this.#views = views;
    this.#random = new Prng(world.plan.seed, 5);
  }

  /** Makes one move for each member in each delay, until the network heals. */
  begin(): void {
    const { links, agenda, plan } = this.#world;
    const turn = (): void => {
      if (!links.holding) return;
      this.#move();
      agenda.after(plan.delayMs / plan.members, turn);
    };
    links.holding = true;
    agenda.after(plan.delayMs, turn);
  }

  #move(): void {
    const world = this.#world;
    const union = this.#views.unions.at(-1)!;
    union.settle();
    const target = this.#target(union);
    let best: Move | undefined;
    for (const machine of world.machines) {
      for (const draft of this.#drafts(machine, union)) {
        const score = this.#score(draft, target, union) + this.#random.fraction();
        if (best === undefined || score > best.score) best = { machine, draft, score };
      }
    }
    if (best === undefined) {
      for (const { ends } of world.machines) {
        ends.forEach((end) => world.links.release(end, Infinity));
      }
      return;
    }
    const { machine, draft } = best;
    const { view } = machine.engine;
    for (const { other } of machine.ends.values()) {
      const top = draft.tops[union.committee.indexOf(other.route.from.key)!];
      if (top?.forked === false) world.links.release(other, this.#framesUpTo(other, top, union));
    }
    if (!view.busy) submit(machine, world.pack([Uint8Array.of(0)], false));
    world.settle();
    if (view.own!.height >= draft.height) return;
    machine.clockOffset += HURRY_MS;
    machine.touch();
  }

  #framesUpTo(end: End, top: Unit, union: Union): number {
    return 1 + end.held.findLastIndex((frame) => {
      if (!this.#pushed.has(frame)) {
        const message = decodeMessage(frame, end.route.wire);
        const header = message.type === "push" && decodeHeader(message.parcels[0]!.header, union);
        this.#pushed.set(frame, header ? header.height : Infinity);
      }
      return this.#pushed.get(frame)! <= top.height;
    });
  }

  #target({ timing: { openLevel: level }, poset, permutations, toss }: Union): Target {
    for (const member of permutations(level)) {
      const candidate = poset.primesAt(level).find(({ creator }) => creator === member);
      if (candidate === undefined) {
        if (poset.hasQuorumAt(level + 1)) continue;
        break;
      }
      const ballot = this.#ballots.get(candidate) ?? new Ballot(candidate, poset, toss);
      this.#ballots.set(candidate, ballot);
      if (ballot.decision()?.value !== 0) return { level, candidate, ballot };
    }
    return { level, candidate: undefined, ballot: undefined };
  }

  /** Units that the member would create on being shown some of what it lacks. */
  #drafts(machine: Machine, { poset }: Union): Unit[] {
    const { view, state } = machine.engine;
    const own = state === "active" && view.own && poset.get(view.own.hash);
    if (!own) return [];
    const [seen, made] = [view.poset.heights(), poset.heights()];
    const others = range(poset.members).filter((member) => member !== own.creator);
    if (others.every((member) => seen[member]! >= made[member]!)) return [];
    return range(TRIES).flatMap(() => {
      const share = this.#random.fraction();
      const heightOf = (i: number): number =>
        this.#random.chance(share) ? this.#random.between(seen[i]!, made[i]!) : seen[i]!;
      const parents = [own, ...others.flatMap((i) => poset.at(i, heightOf(i) - 1) ?? [])];
      const draft = new Unit(bareHeader(own.creator, parents), parents, poset.members);
      const supported = draft.support.primes().length;
      const supportsMore = supported >= poset.quorum && supported > own.support.primes().length;
      return draft.prime || supportsMore ? draft : [];
    });
  }

  #score(draft: Unit, { level, candidate, ballot }: Target, union: Union): number {
    const { poset } = union;
    const round = draft.level - level;
    if (!candidate || !ballot) return -2 * round;
    if (round < 0) return 8;
    const voteOf = (unit: Unit): Vote => ballot.proposalOf(unit);
    const votes = poset.primesAt(draft.level).map(voteOf);
    if (!draft.prime || round === 0) {
      // Support for these primes spreads one value, and that ends a split.
      const settles = (prime: Unit): boolean =>
        round === 0
          ? prime === candidate
          : round === 1
          ? voteOf(prime) === 1
          : round % 3 === 0 && voteOf(prime) !== undefined;
      const isNew = (prime: Unit): boolean => !draft.parents[0]!.support.has(prime);
      return draft.support.primes().some((prime) => settles(prime) && isNew(prime)) ? -2 : 1;
    }
    const vote = propose(draft, { candidate, quorum: poset.quorum, toss: union.toss }, voteOf);
    const same = votes.filter((other) => other === vote).length;
    const spare = poset.members - poset.quorum;
    if (round === 1) {
      if (vote === 1) return same === 0 ? 4 : same < spare ? 0 : -4 - same;
      if (draft.supportBelow.has(candidate)) return 3;
      const blind = poset.primesAt(draft.level).filter((p) => !p.supportBelow.has(candidate));
      return blind.length + 1 < poset.quorum ? 0 : -8;
    }
    if (round % 3 === 0) {
      if (vote === undefined) return 2;
      const key = `${candidate.hash} ${draft.level} ${votes.length}`;
      if (!this.#coins.has(key)) this.#coins.set(key, this.#coin(candidate, draft.level, union));
      const coin = this.#coins.get(key);
      return vote !== coin && same < spare ? 4 : -4 - same;
    }
    // A split lasts if a quorum proposes the value, and one prime does not, so some voters miss it.
    if (round > 2 && round % 3 === 2 && vote === undefined) return same === 0 ? 3 : -1;
    return same === 0 ? 4 : same < poset.quorum ? 2 : -4 - same;
  }

  /** The coin of a level, if the traitors can compute it yet. */
  #coin(candidate: Unit, level: number, union: Union): Bit | undefined {
    const { committee, genesis, poset, permutations } = union;
    const { creator: dealer, header } = firstAvailable(candidate, permutations(level));
    const { plan, suites } = this.#world;
    const coins = suites.map((suite) =>
      suite.coin({ genesis, committee, dealer }, header.dealing!)
    );
    const shares = new Map<number, Uint8Array>();
    for (const prime of poset.primesAt(level)) {
      const share = prime.header.shares.find((each) => each.dealer === dealer)?.share;
      if (share && coins[0]!.verify(level, prime.creator, share)) shares.set(prime.creator, share);
    }
    for (const { node } of plan.traitors) {
      const share = coins[node]!.share(level);
      if (share) shares.set(committee.indexOf(suites[node]!.publicKey)!, share);
    }
    return coins[0]!.combine(level, shares);
  }
}
