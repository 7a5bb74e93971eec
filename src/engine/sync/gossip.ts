import type { Hex } from "../../base/bytes.ts";
import { type Context, isDue, pick } from "../context.ts";
import type { UnitsReply } from "../messages.ts";
import type { View } from "../view.ts";
import { pageOf, unitsFrom } from "./pages.ts";
import type { Repair } from "./repair.ts";

const IDLE_SYNC_MS = 1000;
/** A partner that takes this many round trips, and this long, no longer holds up the loop. */
const PATIENCE_ROUND_TRIPS = 4;
const MIN_PATIENCE_MS = 20;

/** Paper mode's loop: sync with a random peer in both directions, create a unit, and again. */
export class Gossip {
  readonly #context: Context;
  readonly #view: View;
  readonly #repair: Repair;
  #partner: Hex | undefined;
  #startedAt = -Infinity;
  #viewSize = 0;
  /** Syncs in a row after which the view was as before. */
  #fruitless = 0;
  #synced = false;

  constructor(context: Context, view: View, repair: Repair) {
    this.#context = context;
    this.#view = view;
    this.#repair = repair;
  }

  /** Sends the partner what its reply shows it to lack. Call before the reply's units are taken in. */
  onUnits(peer: Hex, reply: UnitsReply): void {
    if (peer !== this.#partner) return;
    this.#partner = undefined;
    this.#synced = true;
    const { parcels } = pageOf(
      this.#view,
      unitsFrom(this.#view, reply.heights),
      this.#context.tuning,
    );
    const { epoch } = this.#view;
    if (parcels.length > 0) this.#context.out.send(peer, { type: "push", epoch, parcels });
  }

  /** Whether a sync has ended since the last call. */
  takeSynced(): boolean {
    const synced = this.#synced;
    this.#synced = false;
    return synced;
  }

  tick(): void {
    const context = this.#context;
    const { poset, epoch, committee, hurry } = this.#view;
    const busy = this.#view.busy || hurry.active;
    const grown = poset.units.length > this.#viewSize;
    const backOff = grown ? 0 : Math.min(IDLE_SYNC_MS, 2 ** this.#fruitless);
    const roundTrip = context.records.typicalRoundTrip(committee);
    const patience = Math.max(MIN_PATIENCE_MS, PATIENCE_ROUND_TRIPS * roundTrip);
    const pause = !busy ? IDLE_SYNC_MS : this.#partner ? patience : backOff;
    if (!isDue(context, this.#startedAt + pause)) return;
    const peers = [...context.peers].filter(([, status]) => status?.epoch === epoch);
    const partner = pick(peers, context.random)?.[0];
    // With nobody to ask, a committee of one must still move on.
    this.#synced ||= partner === undefined && busy && poset.members === 1;
    this.#partner = partner !== undefined && this.#repair.sync(partner) ? partner : undefined;
    this.#startedAt = context.now;
    this.#fruitless = grown ? 0 : this.#fruitless + 1;
    this.#viewSize = poset.units.length;
    context.out.wake(context.now + (this.#synced ? 0 : 1));
  }
}
