import type { Hex } from "../../base/bytes.ts";
import type { Context } from "../context.ts";
import type { Inquiries } from "../following/inquiries.ts";
import type { LogTip } from "../log_tip.ts";
import type { Voucher } from "../messages.ts";
import type { View } from "../view.ts";
import { UnitBarrier } from "./unit_barrier.ts";
import { signVoucher } from "./voucher.ts";
import { VoucherBarrier } from "./voucher_barrier.ts";

/** Further nonces of a peer are ignored while this many wait. */
const MAX_NONCES = 256;

/** Reports when the log holds every entry that any member had ordered when a barrier began. */
export class Barriers {
  readonly #context: Context;
  readonly #tip: LogTip;
  readonly #byVouchers: VoucherBarrier;
  /** By peer, the nonces that it wants vouchers for, each with its barrier. */
  readonly #nonces = new Map<Hex, Map<Hex, number>>();
  #view: View;
  #byUnit: UnitBarrier;
  #begun = 0;
  #passed = 0;
  /** The last barrier that began before this epoch, and before the one that has just ended. */
  #beforeEpoch = 0;
  #beforeLastEpoch = 0;

  constructor(context: Context, tip: LogTip, view: View, inquiries: Inquiries) {
    this.#context = context;
    this.#tip = tip;
    this.#view = view;
    this.#byUnit = new UnitBarrier(context, view);
    this.#byVouchers = new VoucherBarrier(context, inquiries);
  }

  /** The number of the newest barrier, unless it is passed. */
  get open(): number | undefined {
    return this.#begun > this.#passed ? this.#begun : undefined;
  }

  begin(): void {
    this.#begun++;
  }

  /** Begins a barrier for a peer, which gets a voucher when it is passed. */
  beginFor(peer: Hex, nonce: Hex): void {
    const nonces = this.#nonces.get(peer) ?? new Map<Hex, number>();
    if (nonces.has(nonce) || nonces.size >= MAX_NONCES) return;
    this.#nonces.set(peer, nonces.set(nonce, ++this.#begun));
  }

  /** Takes a verified voucher. */
  note(voucher: Voucher): void {
    this.#byVouchers.note(voucher);
  }

  forget(peer: Hex): void {
    this.#nonces.delete(peer);
  }

  enter(view: View): void {
    [this.#beforeLastEpoch, this.#beforeEpoch] = [this.#beforeEpoch, this.#begun];
    this.#view = view;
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
    const logLength = this.#tip.length;
    if (signed) this.#byUnit.noteSigned(this.open);
    // A slow member may never see a unit of its own ordered, so after a whole epoch it asks too.
    const asks = this.#view.self === undefined || this.#passed < this.#beforeLastEpoch;
    const vouched = asks ? this.#byVouchers.tick(this.open, this.#view, logLength) : 0;
    const last = Math.max(vouched, this.#byUnit.passed());
    if (last <= this.#passed) return;
    const { out, now, suite, network } = this.#context;
    this.#passed = last;
    out.deliveries.push({ type: "barrier", last, logLength });
    for (const [peer, nonces] of this.#nonces) {
      for (const [nonce, barrier] of nonces) {
        if (barrier > last) break;
        nonces.delete(nonce);
        out.send(peer, signVoucher(suite, network.id, nonce, logLength));
      }
    }
    if (this.open !== undefined) out.wake(now);
  }
}
