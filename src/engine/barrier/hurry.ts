import type { Unit } from "../../poset/unit.ts";
import type { View } from "../view.ts";

/**
 * The units of one epoch that carry no message, but that a barrier waits for. Members create units at
 * full speed until these are ordered. That is kept apart from `View.busy`, because a peer may tell only
 * some members of such a unit, and these must neither hold back their messages nor report a stall.
 */
export class Hurry {
  /** Barriers wait for this member's next unit, and none of its earlier ones is still on its way. */
  needsUnit = false;
  readonly #view: View;
  /** By creator, the height that it named last. */
  readonly #heights = new Map<number, number>();

  constructor(view: View) {
    this.#view = view;
  }

  /** Whether the view holds such a unit that is not ordered. A unit that never comes costs nothing. */
  get active(): boolean {
    return this.#heights.size > 0 && this.#heights.keys().some((creator) => this.unitOf(creator));
  }

  note(creator: number, height: number): void {
    this.#heights.set(creator, height);
  }

  /** The unit that a member waits for. */
  unitOf(creator: number): Unit | undefined {
    const { poset, sequencer, forkers } = this.#view;
    const height = this.#heights.get(creator);
    const unit = height === undefined ? undefined : poset.at(creator, height);
    if (unit === undefined) return undefined;
    if (!sequencer.isOrdered(unit) && !forkers.has(creator)) return unit;
    this.#heights.delete(creator);
    return undefined;
  }
}
