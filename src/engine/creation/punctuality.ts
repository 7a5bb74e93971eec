import type { Context } from "../context.ts";
import type { View } from "../view.ts";

/** The weight of the newest level in a member's mean. */
const NEWEST_WEIGHT = 1 / 8;

/**
 * Measures how long after a quorum of primes each member's prime arrives, to tell who is worth waiting
 * for. Members that nobody waits for are measured too, so one that speeds up is waited for again.
 */
export class Punctuality {
  readonly #context: Context;
  readonly #view: View;
  /** By member, the mean share of a brief wait that its primes take. */
  readonly #lateness: number[];
  #level = 0;
  #quorumAt = 0;
  #missing: number[] = [];

  constructor(context: Context, view: View) {
    this.#context = context;
    this.#view = view;
    this.#lateness = view.committee.keys.map(() => 0);
  }

  latenessOf(member: number): number {
    return this.#lateness[member]!;
  }

  /** Call on each tick of a busy member, with the length of a brief wait. */
  observe(waitMs: () => number): void {
    const { poset, committee } = this.#view;
    const level = poset.hasQuorumAt(poset.level) ? poset.level : poset.level - 1;
    if (level > this.#level) {
      for (const member of this.#missing) this.#note(member, 1);
      this.#missing = committee.keys.map((_, member) => member);
      this.#level = level;
      this.#quorumAt = this.#context.now;
    }
    this.#missing = this.#missing.filter((member) => {
      if ((poset.newest(member)?.level ?? -1) < level) return true;
      const waited = this.#context.now - this.#quorumAt;
      this.#note(member, waited === 0 ? 0 : Math.min(1, waited / waitMs()));
      return false;
    });
  }

  /** Members rest at different times, so an idle spell says nothing about them. */
  pause(): void {
    this.#missing = [];
    this.#level = this.#view.poset.level;
  }

  #note(member: number, lateness: number): void {
    this.#lateness[member]! += NEWEST_WEIGHT * (lateness - this.#lateness[member]!);
  }
}
