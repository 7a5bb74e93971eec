/** How far a node is behind its peers, by what their statuses show them to hold. */
import type { Hex } from "../base/bytes.ts";
import { faultyOf } from "../crypto/committee.ts";
import { NO_UNITS, type Status } from "../engine/messages.ts";

/** A node is near a peer once it gets what the peer shows within this time. */
const NEAR_MS = 1000;
/** It stays near until that takes longer than this, so that a burst does not make it unready. */
const FAR_MS = 5000;

/** The units that a node holds: by creator, the first height that it lacks in its epoch. */
export type Position = Pick<Status, "epoch" | "heights">;

/** What is read of an engine. */
export interface Observed {
  readonly peers: ReadonlyMap<Hex, Position | undefined>;
  readonly view: {
    readonly epoch: number;
    readonly committee: { readonly size: number; indexOf(key: Hex): number | undefined };
    heights(): readonly number[];
  };
}

/** Of a later epoch only the peer's present units are known, and its start counts as one more. */
function unitsLacking({ view }: Observed, shown: Position | undefined): number {
  if (shown === undefined) return Infinity;
  if (shown.epoch < view.epoch) return 0;
  const later = shown.epoch > view.epoch;
  const own = later ? [] : view.heights();
  const lacking = (height: number, creator: number): number =>
    height === NO_UNITS ? 0 : Math.max(0, height - (own[creator] ?? 0));
  return shown.heights.reduce((sum, height, creator) => sum + lacking(height, creator), +later);
}

interface Shown {
  /** Nothing until the peer's first status. */
  readonly position: Position | undefined;
  readonly at: number;
}

/**
 * The lag behind one peer. It is measured in time, since a few units may hold many megabytes and
 * many units may be a moment's work.
 */
class PeerLag {
  near = false;
  ms = 0;
  latest: Shown;
  /** The oldest status that is not reached yet, and how long the one before it took. */
  #goal: Shown | undefined;
  #tookMs = 0;

  constructor(now: number) {
    this.#goal = this.latest = { position: undefined, at: now };
  }

  observe(engine: Observed, position: Position | undefined, now: number): void {
    if (position !== this.latest.position) this.latest = { position, at: now };
    else if (this.#goal === undefined) return;
    if (unitsLacking(engine, position) === 0) {
      this.#goal = undefined;
      this.#tookMs = this.ms = 0;
      this.near = true;
      return;
    }
    if (this.#goal?.position === undefined) this.#goal = this.latest;
    else if (unitsLacking(engine, this.#goal.position) === 0) {
      this.#tookMs = now - this.#goal.at;
      this.near ||= this.#tookMs <= NEAR_MS;
      this.#goal = this.latest;
    }
    this.ms = Math.max(this.#tookMs, now - this.#goal.at);
    if (this.ms > FAR_MS) this.near = false;
  }
}

/** A status is not proof, so each figure here is one that more members show than may be faulty. */
export class Lag {
  readonly #peers = new Map<Hex, PeerLag>();
  #faulty = 0;
  #members = 0;

  /** The members that are connected. */
  get members(): number {
    return this.#members;
  }

  get behind(): boolean {
    return this.#believed(({ near }) => Number(!near)) > 0;
  }

  /** How long the node takes to get what its peers show. */
  get seconds(): number {
    return Math.round(this.#believed(({ ms }) => ms)) / 1000;
  }

  units(engine: Observed): number {
    return this.#believed(({ latest: { position } }) =>
      position === undefined ? 0 : unitsLacking(engine, position)
    );
  }

  /** A follower that reaches too few members goes by all its sources. */
  observe(engine: Observed, now: number, following = false): void {
    const { peers, view: { committee } } = engine;
    const isMember = (key: Hex): boolean => committee.indexOf(key) !== undefined;
    const faulty = faultyOf(committee.size);
    this.#members = peers.keys().reduce((count, key) => count + Number(isMember(key)), 0);
    const byAll = following && this.#members <= faulty;
    this.#faulty = byAll ? Math.min(faulty, peers.size - 1) : faulty;
    for (const key of this.#peers.keys()) {
      if (!peers.has(key) || !(byAll || isMember(key))) this.#peers.delete(key);
    }
    for (const [key, position] of peers) {
      if (!(byAll || isMember(key))) continue;
      if (!this.#peers.has(key)) this.#peers.set(key, new PeerLag(now));
      this.#peers.get(key)!.observe(engine, position, now);
    }
  }

  #believed(read: (peer: PeerLag) => number): number {
    return [...this.#peers.values()].map(read).sort((a, b) => b - a)[this.#faulty] ?? 0;
  }
}
