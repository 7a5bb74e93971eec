import type { Hex } from "../../base/bytes.ts";
import { type Context, isDue } from "../context.ts";
import type { Fetcher } from "./fetcher.ts";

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
      if (peer !== undefined) this.#fetcher.ping(peer);
      this.#pingAt = now;
    }
    if (!statusDue) return undefined;
    out.wake((this.#statusAt = now) + STATUS_INTERVAL_MS);
    return this.#statusTurns.next(peers.keys());
  }
}
