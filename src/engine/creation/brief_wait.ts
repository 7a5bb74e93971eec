import type { Unit } from "../../poset/unit.ts";
import { type Context, isDue } from "../context.ts";
import type { View } from "../view.ts";
import type { Deferral } from "./deferral.ts";
import { Punctuality } from "./punctuality.ts";

/** The wait is this share of a round trip: one message delay, and room for jitter. */
const ROUND_TRIPS = 0.65;
const MIN_WAIT_MS = 2;
const MAX_WAIT_MS = 500;
/**
 * By rules from 1: the mean share of the wait above which a member is not waited for. Under rules 1 a
 * member is waited for on few levels, and under rules 2 on all.
 */
const MAX_LATENESS = [0.85, 0.3];

/** The waits on one level. */
interface Turn {
  readonly level: number;
  /** The members whose primes are waited for. */
  readonly members: readonly number[];
  deadline: number | undefined;
  /** The same for a further unit in support of this level. */
  furtherDeadline: number | undefined;
  over: boolean;
}

/**
 * A level is settled in its first round if each candidate that counts is supported by all or seen by
 * none. Under rules 1 that is the first member of σ, and under rules 2 every member. So a unit that
 * would leave such a prime out is held back for about one message delay.
 */
export class BriefWait {
  readonly #context: Context;
  readonly #view: View;
  readonly #deferral: Deferral;
  readonly #punctuality: Punctuality;
  #turn: Turn | undefined;

  constructor(context: Context, view: View, deferral: Deferral) {
    this.#context = context;
    this.#view = view;
    this.#deferral = deferral;
    this.#punctuality = new Punctuality(context, view);
  }

  /** Call on each tick. */
  observe(busy: boolean): void {
    if (busy) this.#punctuality.observe(() => this.#waitMs());
    else this.#punctuality.pause();
  }

  /** Whether to put off this draft. */
  holds(draft: Unit): boolean {
    // A prime votes on the level below it, and any other unit supports its own level.
    const level = draft.prime ? draft.level - 1 : draft.level;
    if (level < 1) return false;
    if (this.#turn?.level !== level) {
      const members = this.#awaited(level);
      this.#turn = { level, members, deadline: undefined, furtherDeadline: undefined, over: false };
    }
    const turn = this.#turn;
    return this.#awaitsCandidates(draft, turn) || this.#awaitsTheRest(draft, turn);
  }

  #awaitsCandidates(draft: Unit, turn: Turn): boolean {
    if (turn.over) return false;
    const served = creatorsOf(draft.prime ? draft.primeAncestors() : draft.support.primes());
    const isAwaited = (member: number): boolean =>
      !served.has(member) && this.#hasOrMayCome(member, turn.level) &&
      !this.#deferral.affects(member) && !(draft.prime && this.#view.timing.passesOver(member));
    if (!turn.members.some(isAwaited)) {
      turn.deadline = undefined;
      return false;
    }
    turn.over = isDue(this.#context, turn.deadline ??= this.#context.now + this.#waitMs());
    return !turn.over;
  }

  /** Once a chain supports a quorum and all who are waited for, one more unit serves all late primes. */
  #awaitsTheRest(draft: Unit, turn: Turn): boolean {
    if (draft.prime) return false;
    const { poset, committee } = this.#view;
    const supported = creatorsOf(draft.parents[0]!.support.primes());
    if (supported.size < poset.quorum || !turn.members.every((m) => supported.has(m))) return false;
    if (!committee.keys.some((_, member) => this.#mayCome(member, turn.level))) return false;
    return !isDue(this.#context, turn.furtherDeadline ??= this.#context.now + this.#waitMs());
  }

  #waitMs(): number {
    const wait = ROUND_TRIPS * this.#context.records.typicalRoundTrip(this.#view.committee);
    return Math.min(MAX_WAIT_MS, Math.max(MIN_WAIT_MS, wait));
  }

  /** Whether another member's prime of this level may be on its way. */
  #mayCome(member: number, level: number): boolean {
    const { self, poset, forkers, committee } = this.#view;
    const reached = poset.newest(member)?.level ?? -1;
    return reached < level && reached >= level - 2 && member !== self && !forkers.has(member) &&
      this.#context.peers.has(committee.keys[member]!) && !this.#deferral.affects(member);
  }

  #hasPrime(member: number, level: number): boolean {
    return this.#view.poset.primesAt(level).some(({ creator }) => creator === member);
  }

  #hasOrMayCome(member: number, level: number): boolean {
    return this.#hasPrime(member, level) || this.#mayCome(member, level);
  }

  #awaited(level: number): number[] {
    const { forkers, committee: { rules }, permutations } = this.#view;
    const responsive = permutations(level).values().filter((member) =>
      !forkers.has(member) && (this.#hasPrime(member, level) ||
        (this.#mayCome(member, level) &&
          this.#punctuality.latenessOf(member) < MAX_LATENESS[rules - 1]!))
    );
    return responsive.take(rules < 2 ? 1 : Infinity).toArray();
  }
}

function creatorsOf(units: readonly Unit[]): Set<number> {
  return new Set(units.map(({ creator }) => creator));
}
