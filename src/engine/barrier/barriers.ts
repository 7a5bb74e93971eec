import type { Hex } from "../../base/bytes.ts";
import type { Context } from "../context.ts";
import type { LogTip } from "../log_tip.ts";
import type { View } from "../view.ts";
import { UnitBarrier } from "./unit_barrier.ts";

/** Reports when the log holds every entry that any member had ordered when a barrier began. */
export class Barriers {
  readonly #context: Context;
  readonly #tip: LogTip;
  #byUnit: UnitBarrier;
  #begun = 0;
  #passed = 0;

  constructor(context: Context, tip: LogTip, view: View) {
    this.#context = context;
    this.#tip = tip;
    this.#byUnit = new UnitBarrier(context, view);
  }

  /** The number of the newest barrier, unless it is passed. */
  get open(): number | undefined {
    return this.#begun > this.#passed ? this.#begun : undefined;
  }

  begin(): void {
    this.#begun++;
  }

  enter(view: View): void {
    this.#byUnit = new UnitBarrier(this.#context, view);
  }

  /** For a peer that has just shown itself in this epoch. */
  greet(peer: Hex): void {
    this.#byUnit.tell([peer]);
  }

  /** Call before the member signs and orders. */
  prepare(): void {
    this.#byUnit.prepare(this.open);
  }

  /** Call after it. */
  conclude(signed: boolean): void {
    if (signed) this.#byUnit.noteSigned(this.open);
    const last = this.#byUnit.passed();
    if (last <= this.#passed) return;
    const { out, now } = this.#context;
    this.#passed = last;
    out.deliveries.push({ type: "barrier", last, logLength: this.#tip.length });
    if (this.open !== undefined) out.wake(now);
  }
}
