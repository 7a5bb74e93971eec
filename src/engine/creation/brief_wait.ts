import type { Unit } from "../../poset/unit.ts";
import { type Context, isDue } from "../context.ts";
import type { View } from "../view.ts";
import type { Punctuality } from "./punctuality.ts";

/** The wait is this share of a round trip: one message delay, and room for jitter. */
const ROUND_TRIPS = 0.65;
const MIN_WAIT_MS = 2;
const MAX_WAIT_MS = 500;

interface Turn {
  readonly level: number;
  readonly member: number;
  deadline: number | undefined;
  /** The same for a further unit in support of this level. */
  furtherDeadline: number | undefined;
  over: boolean;
}

/**
 * A level is settled in its first round if the first member of σ is supported by all or seen by none.
 * So a unit that would leave that member's prime out is held back for about one message delay.
 */
export class BriefWait {
  readonly #context: Context;
  readonly #view: View;
  readonly #punctuality: Punctuality;
  #turn: Turn | undefined;

  constructor(context: Context, view: View, punctuality: Punctuality) {
    this.#context = context;
    this.#view = view;
    this.#punctuality = punctuality;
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
        furtherDeadline: undefined,
        over: false,
      };
    }
    const turn = this.#turn;
    return this.#awaitsLeader(draft, turn) || this.#awaitsTheRest(draft, turn);
  }

  #awaitsLeader(draft: Unit, turn: Turn): boolean {
    if (turn.over) return false;
    const primes = draft.prime ? draft.primeAncestors() : draft.support.primes();
    const served = primes.some((prime) => prime.creator === turn.member);
    const key = this.#view.committee.keys[turn.member]!;
    if (served) {
      turn.deadline = undefined;
      this.#punctuality.noteWait(key, true);
      return false;
    }
    turn.deadline ??= this.#endOfWait();
    if (!isDue(this.#context, turn.deadline)) return true;
    turn.over = true;
    this.#punctuality.noteWait(key, false);
    return false;
  }

  /** Once a chain supports a quorum and the first member, one more unit serves all late primes. */
  #awaitsTheRest(draft: Unit, turn: Turn): boolean {
    if (draft.prime) return false;
    const { poset, committee } = this.#view;
    const supported = draft.parents[0]!.support.primes();
    if (supported.length < poset.quorum) return false;
    if (!supported.some((prime) => prime.creator === turn.member)) return false;
    if (!committee.keys.some((_, member) => this.#mayCome(member, turn.level))) return false;
    return !isDue(this.#context, turn.furtherDeadline ??= this.#endOfWait());
  }

  #endOfWait(): number {
    const { now, records } = this.#context;
    const wait = ROUND_TRIPS * records.typicalRoundTrip(this.#view.committee);
    return now + Math.min(MAX_WAIT_MS, Math.max(MIN_WAIT_MS, wait));
  }

  /** Whether another member's prime of this level may be on its way. */
  #mayCome(member: number, level: number): boolean {
    const { self, poset, forkers, committee } = this.#view;
    const reached = poset.newest(member)?.level ?? -1;
    return reached < level && reached >= level - 2 && member !== self && !forkers.has(member) &&
      this.#context.peers.has(committee.keys[member]!);
  }

  #firstResponsive(level: number): number {
    const { self, poset, forkers, committee, permutations } = this.#view;
    return permutations(level).find((member) => {
      if (forkers.has(member)) return false;
      if (poset.primesAt(level).some((prime) => prime.creator === member)) return true;
      return this.#mayCome(member, level) && !this.#punctuality.passOver(committee.keys[member]!);
    }) ?? self!;
  }
}
