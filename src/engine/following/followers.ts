import type { Hex } from "../../base/bytes.ts";
import { Committee } from "../../crypto/committee.ts";
import type { Context } from "../context.ts";
import type { View } from "../view.ts";
import { Feed } from "./feed.ts";

/**
 * Tells followers from other peers. A member keeps them in `Context.followers`, where no part that
 * fetches, waits or counts looks. For a node outside the committee they are peers like any other.
 */
export class Followers {
  readonly feed: Feed;
  readonly #context: Context;
  #listed: ReadonlySet<Hex> = new Set();
  #sources: readonly Hex[] = [];

  constructor(context: Context) {
    this.#context = context;
    this.feed = new Feed(context);
  }

  /** Takes the followers of the peers file. `place` must follow for each connected peer. */
  list(keys: readonly Hex[], sources: readonly Hex[]): void {
    this.#listed = new Set(keys);
    this.#sources = sources;
  }

  /**
   * A follower may reach too few members to learn that an epoch is pruned. So the word of its chosen
   * sources counts too, once all of them are past the epoch, and any that keeps it can be asked.
   */
  prunersOf(view: View): Committee | undefined {
    const { suite, peers } = this.#context;
    const { epoch } = view;
    if (!this.has(suite.publicKey, view)) return undefined;
    if (this.#sources.some((key) => (peers.get(key)?.epoch ?? 0) <= epoch)) return undefined;
    const pruners = this.#sources.filter((key) => peers.get(key)!.firstEpoch > epoch);
    return pruners.length === 0 ? undefined : new Committee(pruners);
  }

  /** The committee has the last word, since a peers file may be behind it or ahead of it. */
  has(key: Hex, { committee }: View): boolean {
    return this.#listed.has(key) && committee.indexOf(key) === undefined;
  }

  /**
   * Puts a connected peer where it now belongs, and returns whether it moved. A follower that the
   * operator has approved as a member may be the only source of the epochs in which it is one.
   */
  place(peer: Hex, view: View, approval: Committee | undefined): boolean {
    const { peers, followers } = this.#context;
    const follows = this.has(peer, view);
    if (follows) this.feed.add(peer);
    else this.feed.delete(peer);
    const apart = follows && view.self !== undefined && approval?.indexOf(peer) === undefined;
    const [from, to] = apart ? [peers, followers] : [followers, peers];
    if (to.has(peer)) return false;
    to.set(peer, from.get(peer));
    from.delete(peer);
    return true;
  }
}
