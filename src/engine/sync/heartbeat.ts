import type { Hex } from "../../base/bytes.ts";
import { type Context, isDue } from "../context.ts";
import type { Fetcher, Outcome, Question } from "./fetcher.ts";

const STATUS_INTERVAL_MS = 1000;
/** Links are measured more often while their times matter. */
const BUSY_PING_INTERVAL_MS = 200;

/** Visits the peers in the order of their keys, which connecting anew does not change. */
class RoundRobin {
  #last: Hex = "";

  next(peers: Iterable<Hex>): Hex | undefined {
    const keys = [...peers].sort();
    const peer = keys.find((key) => key > this.#last) ?? keys[0];
    this.#last = peer ?? "";
    return peer;
  }
}

/** Sends each peer a status in turn, and measures its round trip. */
export class Heartbeat {
  readonly #context: Context;
  readonly #fetcher: Fetcher;
  readonly #statusTurns = new RoundRobin();
  readonly #pingTurns = new RoundRobin();
  #statusAt = -Infinity;
  #pingAt = -Infinity;

  constructor(context: Context, fetcher: Fetcher) {
    this.#context = context;
    this.#fetcher = fetcher;
  }

  /** Returns the peer that is due a status. */
  tick(busy: boolean): Hex | undefined {
    const context = this.#context;
    const { now, peers, out } = context;
    const statusDue = isDue(context, this.#statusAt + STATUS_INTERVAL_MS);
    if (statusDue || (busy && now >= this.#pingAt + BUSY_PING_INTERVAL_MS)) {
      const peer = this.#pingTurns.next(peers.keys());
      if (peer !== undefined) this.ping(peer);
      this.#pingAt = now;
    }
    if (!statusDue) return undefined;
    out.wake((this.#statusAt = now) + STATUS_INTERVAL_MS);
    return this.#statusTurns.next(peers.keys());
  }

  /** A request for no block headers, which every wire version answers at no cost. */
  ping(peer: Hex): void {
    // Pages are sized by the round trip, so a wait behind one must not lengthen it.
    const isBehindPage = this.#fetcher.awaitsPage(peer);
    const take = (_: unknown, elapsedMs: number): Outcome => {
      const record = this.#context.records.of(peer);
      if (!isBehindPage || elapsedMs < (record.roundTrip ?? Infinity)) {
        record.noteRoundTrip(elapsedMs);
      }
      return { bytes: 0, fruitless: false };
    };
    const make = (id: number): Question => (
      { request: { type: "getHeaders", id, from: 0, to: 0 }, take }
    );
    this.#fetcher.schedule("ping", [{ peer, make }]);
  }
}
