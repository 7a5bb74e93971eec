import type { Hex } from "../../base/bytes.ts";
import type { Unit } from "../../poset/unit.ts";
import { type Context, MAX_PUSHED_FOLLOWERS } from "../context.ts";
import { pageOf } from "../sync/pages.ts";
import type { View } from "../view.ts";

/**
 * A node outside the committee pushes the units that it admits to the followers that no member feeds.
 * By fetching they would get only a page in each round trip.
 */
export class Forwarder {
  readonly #context: Context;
  readonly #view: View;
  /** The units admitted since the last tick, each with the peer whose message brought it. */
  #fresh: { unit: Unit; from: Hex }[] = [];

  constructor(context: Context, view: View) {
    this.#context = context;
    this.#view = view;
  }

  /** Takes note of the units from this place in the view on. */
  note(from: Hex, place: number): void {
    const { self, poset } = this.#view;
    if (self !== undefined) return;
    for (const unit of poset.units.slice(place)) this.#fresh.push({ unit, from });
  }

  /** Must come while the archive holds all that the view does. */
  tick(isFollower: (peer: Hex) => boolean): void {
    if (this.#fresh.length === 0) return;
    const { peers, out, tuning } = this.#context;
    const view = this.#view;
    const { epoch } = view;
    const targets = peers.entries().filter(([peer, status]) =>
      status?.paused === false && status.epoch === epoch && isFollower(peer)
    );
    for (const [peer, status] of targets.take(MAX_PUSHED_FOLLOWERS)) {
      const units = this.#fresh
        .filter(({ unit, from }) =>
          from !== peer && unit.height >= (status!.heights[unit.creator] ?? Infinity)
        )
        .map(({ unit }) => unit);
      while (units.length > 0) {
        const { parcels } = pageOf(view, units, tuning);
        if (parcels.length === 0) break;
        out.send(peer, { type: "push", epoch, parcels });
        units.splice(0, parcels.length);
      }
    }
    this.#fresh = [];
  }
}
