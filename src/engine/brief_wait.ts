import type { Unit } from "../poset/unit.ts";
import { type Context, isDue } from "./context.ts";
import type { Pace } from "./pace.ts";
import type { View } from "./view.ts";

interface Turn {
  readonly level: number;
  readonly member: number;
  deadline: number | undefined;
  over: boolean;
}

/**
 * A level is settled in its first round if the first member of σ is supported by all or seen by none.
 * So a unit that would leave that member's prime out is held back for about one message delay.
 */
export class BriefWait {
  readonly #context: Context;
  readonly #view: View;
  readonly #pace: Pace;
  #turn: Turn | undefined;

  constructor(context: Context, view: View, pace: Pace) {
    this.#context = context;
    this.#view = view;
    this.#pace = pace;
  }

  /** Whether to put off this draft. */
  holds(draft: Unit): boolean {
    // A prime votes on the level below it, and any other unit supports its own level.
    const level = draft.prime ? draft.level - 1 : draft.level;
    if (level < 1) return false;
    if (this.#turn?.level !== level) {
      this.#turn = {
        level,
        member: this.#firstResponsive(level),
        deadline: undefined,
        over: false,
      };
    }
    const turn = this.#turn;
    if (turn.over) return false;
    const primes = draft.prime ? draft.primeAncestors() : draft.support.primes();
    const served = primes.some((prime) => prime.creator === turn.member);
    const key = this.#view.committee.keys[turn.member]!;
    if (served) {
      turn.deadline = undefined;
      this.#pace.noteWait(key, true);
      return false;
    }
    turn.deadline ??= this.#context.now + this.#pace.briefWait;
    if (!isDue(this.#context, turn.deadline)) return true;
    turn.over = true;
    this.#pace.noteWait(key, false);
    return false;
  }

  #firstResponsive(level: number): number {
    const { self, poset, forkers, committee, permutations } = this.#view;
    return permutations(level).find((member) => {
      if (forkers.has(member)) return false;
      if (poset.primesAt(level).some((prime) => prime.creator === member)) return true;
      const key = committee.keys[member]!;
      const reached = poset.newest(member)?.level ?? -1;
      const mayCome = reached < level && reached >= level - 2 && this.#context.peers.has(key);
      return mayCome && member !== self && !this.#pace.passOver(key);
    }) ?? self!;
  }
}
