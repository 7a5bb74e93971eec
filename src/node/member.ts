import { type Hex, MiB, totalLength } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import type { EngineOptions } from "../engine/context.ts";
import type { Delivery, Effects, Event } from "../engine/effects.ts";
import { Engine } from "../engine/engine.ts";
import type { Message } from "../engine/messages.ts";
import type { Store } from "../store/store.ts";
import type { Sync } from "../store/sync.ts";
import { decodeMessage, encodeMessage } from "../transport/wire.ts";
import { forRules1Peer } from "./rules_1_peer.ts";

/** Writes that nobody waits for are still committed after this much input or time. */
const MAX_UNCOMMITTED_BYTES = 16 * MiB;
const MAX_UNCOMMITTED_MS = 2000;
/** A flush ends after this many ticks, so that input gets its turn. */
const MAX_TICKS = 16;
/** A follower with more than this queued gets no pushes, and fetches those units when it reads again. */
export const FOLLOWER_QUEUE_BYTES: number = 6 * MiB;

/** Where a member's effects go, once its writes are durable. */
export interface Outlet {
  send(peer: Hex, frame: readonly Uint8Array[]): void;
  drop(peer: Hex, reason: string): void;
  /** What was sent to a peer and has not left yet. */
  queuedBytes?(peer: Hex): number;
  /** A validated batch comes with its body if `wantsBodies` says so and the body is intact. */
  deliver(delivery: Delivery, body: Uint8Array | undefined): void;
  wantsBodies(): boolean;
  /** A delivery that nobody needs is left out, and so costs no sync. */
  needs?(delivery: Delivery): boolean;
  readonly log: Logger;
}

export interface MemberOptions extends Omit<EngineOptions, "archive"> {
  readonly store: Store;
  readonly outlet: Outlet;
  /** In milliseconds. */
  readonly clock: () => number;
  /** In milliseconds since 1970. The default is the machine's. */
  readonly wallClock?: () => number;
  /** The store may lack units that this key signed. */
  readonly recover?: boolean | undefined;
  /**
   * Runs a sync beside other work, and then calls `done` and flushes. Or it runs the sync at once, and
   * returns false. Without it, a flush waits for the disk.
   */
  readonly inBackground?: (sync: Sync, done: () => void) => boolean;
}

/** What may happen once the writes before it are durable. */
interface Consequences {
  sends: { peer: Hex; frame: readonly Uint8Array[] }[];
  drops: Effects["drops"];
  deliveries: [Delivery, Uint8Array | undefined][];
}

/** A commit that is under way. */
interface Commit {
  readonly steps: Iterator<Sync, void>;
  readonly startedAt: number;
  readonly consequences: Consequences;
  /** The sync that runs in the background. */
  sync?: Sync;
}

function none(): Consequences {
  return { sends: [], drops: [], deliveries: [] };
}

/**
 * Drives an engine in the one safe order: persist, then send, then deliver. Events are taken at once, and
 * one commit at `flush` serves them all. They are taken during a commit too, but no tick is.
 * A real node and the simulator both run this. After an exception from the store, the member must be
 * discarded.
 */
export class Member {
  readonly engine: Engine;
  readonly totals = { bytesSent: 0, bytesReceived: 0, syncs: 0, syncMs: 0 };
  readonly #store: Store;
  readonly #outlet: Outlet;
  readonly #clock: () => number;
  readonly #wallClock: () => number;
  readonly #inBackground: MemberOptions["inBackground"];
  #waiting = none();
  #commit: Commit | undefined;
  #receivedAtCommit = 0;
  #committedAt = 0;

  constructor(
    { store, outlet, clock, wallClock = Date.now, recover, inBackground, ...options }:
      MemberOptions,
  ) {
    this.#inBackground = inBackground;
    this.#store = store;
    this.#outlet = outlet;
    this.#clock = clock;
    this.#wallClock = wallClock;
    if (recover) store.apply({ type: "recovery", recovery: { since: undefined } });
    store.resume();
    this.engine = new Engine({ ...options, archive: store });
  }

  /** A flush must follow. Throws an `AlephError` for a submission that cannot be taken. */
  handle(event: Event): void {
    if (event.type === "disconnected") {
      // What was meant for one connection must not reach the next.
      for (const later of [this.#waiting, this.#commit?.consequences ?? none()]) {
        later.sends = later.sends.filter(({ peer }) => peer !== event.peer);
        later.drops = later.drops.filter(({ peer }) => peer !== event.peer);
      }
    }
    this.#step(event);
  }

  /** Makes a delivery once the writes so far are durable. A flush must follow. */
  deliverLater(delivery: Delivery): void {
    this.#waiting.deliveries.push([delivery, undefined]);
  }

  /** Returns true if the frame carried bodies, of which nothing is used after the call. */
  receive(peer: Hex, frame: Uint8Array): boolean {
    this.totals.bytesReceived += frame.length;
    let message: Message;
    try {
      message = decodeMessage(frame, this.engine.wireOf(peer));
    } catch (error) {
      if (!(error instanceof AlephError)) throw error;
      if (this.engine.isConnected(peer)) this.#waiting.drops.push({ peer, reason: error.message });
      this.#step({ type: "disconnected", peer });
      return false;
    }
    this.#step({ type: "message", peer, message });
    return "parcels" in message || "bodies" in message;
  }

  /** Whether a sync runs in the background. */
  get committing(): boolean {
    return this.#commit !== undefined;
  }

  /**
   * Commits and carries out all effects so far, or starts to. Returns the time of the next flush if no
   * event comes first.
   */
  flush(): number {
    const isBacklog = this.totals.bytesReceived - this.#receivedAtCommit > MAX_UNCOMMITTED_BYTES;
    // Waiting for the disk is what holds back the peers, if they send more than it takes.
    if (isBacklog) this.#finishCommit();
    if (this.#commit !== undefined) return Infinity;
    let wakeAt = -Infinity;
    for (let ticks = 0; ticks < MAX_TICKS && wakeAt <= this.#clock(); ticks++) {
      wakeAt = this.#step({ type: "tick" });
    }
    const due = this.#waiting;
    this.#waiting = none();
    due.deliveries = due.deliveries.filter(([item]) => this.#outlet.needs?.(item) ?? true);
    const isOld = Math.abs(this.#clock() - this.#committedAt) > MAX_UNCOMMITTED_MS;
    if (due.sends.length + due.deliveries.length > 0 || isBacklog || isOld) {
      this.#startCommit(due, true);
    } else this.#carryOut(due);
    return wakeAt;
  }

  /** Makes all writes so far durable before it returns. */
  commit(): void {
    this.#finishCommit();
    this.#startCommit(none(), false);
  }

  #startCommit(consequences: Consequences, mayReturn: boolean): void {
    this.#receivedAtCommit = this.totals.bytesReceived;
    const startedAt = this.#committedAt = this.#clock();
    if (!this.#store.dirty) return this.#carryOut(consequences);
    this.#advance(
      this.#commit = { steps: this.#store.commit(), startedAt, consequences },
      mayReturn,
    );
  }

  #finishCommit(): void {
    const commit = this.#commit;
    if (commit === undefined) return;
    commit.sync?.now();
    this.#advance(commit, false);
  }

  #advance(commit: Commit, mayReturn: boolean): void {
    for (let step = commit.steps.next(); !step.done; step = commit.steps.next()) {
      const sync = commit.sync = step.value;
      const done = (): void => {
        if (this.#commit === commit) this.#advance(commit, true);
      };
      if (!mayReturn || this.#inBackground === undefined) sync.now();
      else if (this.#inBackground(sync, done)) return;
    }
    this.#commit = undefined;
    this.totals.syncs++;
    this.totals.syncMs += this.#clock() - commit.startedAt;
    this.#carryOut(commit.consequences);
  }

  #carryOut({ sends, drops, deliveries }: Consequences): void {
    for (const { peer, frame } of sends) {
      this.totals.bytesSent += totalLength(frame);
      this.#outlet.send(peer, frame);
    }
    for (const { peer, reason } of drops) this.#outlet.drop(peer, reason);
    for (const [delivery, body] of deliveries) this.#outlet.deliver(delivery, body);
  }

  #isSlowFollower(peer: Hex): boolean {
    return this.engine.followers.has(peer) &&
      (this.#outlet.queuedBytes?.(peer) ?? 0) > FOLLOWER_QUEUE_BYTES;
  }

  #step(event: Event): number {
    const effects = this.engine.step(event, this.#clock(), this.#wallClock());
    for (const write of effects.writes) this.#store.apply(write);
    for (const { to, message } of effects.sends) {
      const frames: Uint8Array[][] = [];
      for (const peer of to) {
        if (message.type === "push" && this.#isSlowFollower(peer)) continue;
        const wire = this.engine.wireOf(peer);
        const { epoch, committee } = this.engine.view;
        const readable = wire === 1 && committee.rules > 1
          ? forRules1Peer(message, epoch)
          : message;
        if (readable === undefined) continue;
        this.#waiting.sends.push({ peer, frame: frames[wire] ??= encodeMessage(readable, wire) });
      }
    }
    for (const drop of effects.drops) this.#waiting.drops.push(drop);
    for (const delivery of effects.deliveries) {
      // By the time of the delivery, the body's epoch may be over.
      const wanted = delivery.type === "validated" && this.#outlet.wantsBodies();
      this.#waiting.deliveries.push([
        delivery,
        wanted ? this.#store.body(delivery.batch.digest) : undefined,
      ]);
    }
    for (const note of effects.notes) this.#outlet.log(...note);
    return effects.wakeAt;
  }
}
