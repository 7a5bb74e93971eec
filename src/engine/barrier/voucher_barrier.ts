import { type Hex, toHex } from "../../base/bytes.ts";
import { HASH_LENGTH } from "../../crypto/hash.ts";
import { type Context, isDue } from "../context.ts";
import type { Inquiries } from "../following/inquiries.ts";
import type { Voucher } from "../messages.ts";
import type { View } from "../view.ts";

/** The members are asked again after this long, and then twice as long each time. */
const FIRST_REPEAT_MS = 250;
const MAX_REPEAT_MS = 2000;

/** One nonce, for the barriers that began before it was drawn. */
interface Round {
  readonly nonce: Hex;
  readonly last: number;
  /** By signer. */
  readonly lengths: Map<Hex, number>;
  askAt: number;
  repeatMs: number;
}

/**
 * The barriers of a node without ordered units. One is passed when f+1 members have vouched for lengths
 * that the log has reached. One of them is honest, and a length that is too great only goes uncounted.
 */
export class VoucherBarrier {
  readonly #context: Context;
  readonly #inquiries: Inquiries;
  #round: Round | undefined;

  constructor(context: Context, inquiries: Inquiries) {
    this.#context = context;
    this.#inquiries = inquiries;
  }

  /** Takes a verified voucher. */
  note({ nonce, signer, logLength }: Voucher): void {
    if (nonce === this.#round?.nonce) this.#round.lengths.set(signer, logLength);
  }

  /** Takes the newest barrier that waits. Returns the last that is passed now, or 0. */
  tick(last: number | undefined, view: View, logLength: number): number {
    if (last === undefined) return 0;
    const context = this.#context;
    const round = this.#round ??= {
      nonce: toHex(context.random.bytes(HASH_LENGTH)),
      last,
      lengths: new Map(),
      askAt: context.now,
      repeatMs: FIRST_REPEAT_MS,
    };
    const { keys, faulty } = view.committee;
    if (keys.filter((key) => (round.lengths.get(key) ?? Infinity) <= logLength).length > faulty) {
      this.#round = undefined;
      context.out.wake(context.now);
      return round.last;
    }
    if (isDue(context, round.askAt)) {
      this.#inquiries.askOwn({ nonce: round.nonce }, view);
      context.out.wake(round.askAt = context.now + round.repeatMs);
      round.repeatMs = Math.min(MAX_REPEAT_MS, 2 * round.repeatMs);
    }
    return 0;
  }
}
