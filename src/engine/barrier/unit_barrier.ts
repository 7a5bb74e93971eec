import type { Hex } from "../../base/bytes.ts";
import type { Unit } from "../../poset/unit.ts";
import type { Context } from "../context.ts";
import type { View } from "../view.ts";

/**
 * A member's barriers, which are numbered from 1. One is passed when a unit that the member signed after
 * its start is ordered. A timing unit that anyone had chosen by that start is not above the unit, so its
 * level is settled here before the level that orders the unit.
 */
export class UnitBarrier {
  readonly #context: Context;
  readonly #view: View;
  /** The units that are not ordered yet, each with the last barrier that began before it was signed. */
  readonly #signed: { readonly unit: Unit; readonly last: number }[] = [];
  #passed = 0;

  /** For one epoch. What it leaves unordered waits for a unit of the next. */
  constructor(context: Context, view: View) {
    this.#context = context;
    this.#view = view;
  }

  /** Call before the member may sign, with the newest barrier that waits. */
  prepare(last: number | undefined): void {
    this.#view.hurry.needsUnit = last !== undefined && this.#signed.length === 0;
  }

  /** Call when the member has just signed a unit. */
  noteSigned(last: number | undefined): void {
    if (last === undefined || last === this.#signed.at(-1)?.last) return;
    const unit = this.#view.own!;
    this.#signed.push({ unit, last });
    this.#view.hurry.note(unit.creator, unit.height);
    this.tell([...this.#context.peers.keys()]);
  }

  /** Tells peers which unit this member waits for. Those of wire version 1 order it at their own pace. */
  tell(peers: readonly Hex[]): void {
    const height = this.#signed.at(-1)?.unit.height;
    if (height === undefined) return;
    const { wires, out } = this.#context;
    const to = peers.filter((peer) => wires.get(peer) !== 1);
    out.sends.push({ to, message: { type: "hurry", epoch: this.#view.epoch, height } });
  }

  /** The last barrier that is passed, or 0. */
  passed(): number {
    const { sequencer } = this.#view;
    while (this.#signed[0] !== undefined && sequencer.isOrdered(this.#signed[0].unit)) {
      this.#passed = this.#signed.shift()!.last;
    }
    return this.#passed;
  }
}
