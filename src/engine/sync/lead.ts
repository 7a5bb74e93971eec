import type { Committee } from "../../crypto/committee.ts";
import { largest } from "../../poset/validation.ts";
import type { Context } from "../context.ts";

/** A period lasts until the committee has passed this many epochs, and for this long. */
const PERIOD_EPOCHS = 4;
const PERIOD_MS = 15_000;
/** One period without gain may be due to an outage of this member, or to a burst of load. */
const PERIODS_WITHOUT_GAIN = 2;

/** By how many epochs the committee is ahead of a member that catches up. */
export class Lead {
  #last: { readonly front: number; readonly lead: number; readonly at: number } | undefined;
  #periodsWithoutGain = 0;

  /** Whether the lead has stopped shrinking. A yes stands, since the member would never catch up. */
  holds({ now, peers }: Context, ownEpoch: number, { keys, faulty }: Committee): boolean {
    if (this.#periodsWithoutGain === PERIODS_WITHOUT_GAIN) return true;
    const front = largest(keys.map((key) => peers.get(key)?.epoch ?? 0), faulty + 1)!;
    const lead = front - ownEpoch;
    const last = this.#last;
    if (last && (front < last.front + PERIOD_EPOCHS || now < last.at + PERIOD_MS)) return false;
    this.#periodsWithoutGain = last && lead >= last.lead ? this.#periodsWithoutGain + 1 : 0;
    this.#last = { front, lead, at: now };
    return this.#periodsWithoutGain === PERIODS_WITHOUT_GAIN;
  }
}
