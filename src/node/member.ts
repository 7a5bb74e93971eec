import { type Hex, MiB, totalLength } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import type { EngineOptions } from "../engine/context.ts";
import type { Delivery, Effects, Event } from "../engine/effects.ts";
import { Engine } from "../engine/engine.ts";
import type { Message } from "../engine/messages.ts";
import type { Store } from "../store/store.ts";
import { decodeMessage, encodeMessage } from "../transport/wire.ts";
import { forRules1Peer } from "./rules_1_peer.ts";

/** Writes that nobody waits for are still committed after this much input or time. */
const MAX_UNCOMMITTED_BYTES = 16 * MiB;
const MAX_UNCOMMITTED_MS = 2000;
/** A flush ends after this many ticks, so that input gets its turn. */
const MAX_TICKS = 16;

/** Where a member's effects go, once its writes are durable. */
export interface Outlet {
  send(peer: Hex, frame: readonly Uint8Array[]): void;
  drop(peer: Hex, reason: string): void;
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
}

/**
 * Drives an engine in the one safe order: persist, then send, then deliver. Events are taken at once, and
 * one sync at `flush` serves them all. A real node and the simulator both run this. After an
 * exception from the store, the member must be discarded.
 */
export class Member {
  readonly engine: Engine;
  readonly totals = { bytesSent: 0, bytesReceived: 0, syncs: 0, syncMs: 0 };
  readonly #store: Store;
  readonly #outlet: Outlet;
  readonly #clock: () => number;
  readonly #wallClock: () => number;
  #sends: { peer: Hex; frame: readonly Uint8Array[] }[] = [];
  #drops: Effects["drops"] = [];
  #deliveries: [Delivery, Uint8Array | undefined][] = [];
  #receivedAtCommit = 0;
  #committedAt = 0;

  constructor({ store, outlet, clock, wallClock = Date.now, recover, ...options }: MemberOptions) {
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
      this.#sends = this.#sends.filter(({ peer }) => peer !== event.peer);
      this.#drops = this.#drops.filter(({ peer }) => peer !== event.peer);
    }
    this.#step(event);
  }

  /** Returns true if the frame carried bodies, of which nothing is used after the call. */
  receive(peer: Hex, frame: Uint8Array): boolean {
    this.totals.bytesReceived += frame.length;
    let message: Message;
    try {
      message = decodeMessage(frame, this.engine.wireOf(peer));
    } catch (error) {
      if (!(error instanceof AlephError)) throw error;
      if (this.engine.isConnected(peer)) this.#drops.push({ peer, reason: error.message });
      this.#step({ type: "disconnected", peer });
      return false;
    }
    this.#step({ type: "message", peer, message });
    return "parcels" in message || "bodies" in message;
  }

  /** Carries out all effects so far, and returns the time of the next flush if no event comes first. */
  flush(): number {
    let wakeAt = -Infinity;
    for (let ticks = 0; ticks < MAX_TICKS && wakeAt <= this.#clock(); ticks++) {
      wakeAt = this.#step({ type: "tick" });
    }
    const sends = this.#sends.splice(0);
    const deliveries = this.#deliveries.splice(0).filter(([item]) =>
      this.#outlet.needs?.(item) ?? true
    );
    const backlog = this.totals.bytesReceived - this.#receivedAtCommit;
    const overdue = backlog > MAX_UNCOMMITTED_BYTES ||
      Math.abs(this.#clock() - this.#committedAt) > MAX_UNCOMMITTED_MS;
    if (sends.length > 0 || deliveries.length > 0 || overdue) this.commit();
    for (const { peer, frame } of sends) {
      this.totals.bytesSent += totalLength(frame);
      this.#outlet.send(peer, frame);
    }
    for (const { peer, reason } of this.#drops.splice(0)) this.#outlet.drop(peer, reason);
    for (const [delivery, body] of deliveries) this.#outlet.deliver(delivery, body);
    return wakeAt;
  }

  commit(): void {
    this.#receivedAtCommit = this.totals.bytesReceived;
    const start = this.#committedAt = this.#clock();
    if (!this.#store.dirty) return;
    this.#store.commit();
    this.totals.syncs++;
    this.totals.syncMs += this.#clock() - start;
  }

  #step(event: Event): number {
    const effects = this.engine.step(event, this.#clock(), this.#wallClock());
    for (const write of effects.writes) this.#store.apply(write);
    for (const { to, message } of effects.sends) {
      const frames: Uint8Array[][] = [];
      for (const peer of to) {
        const wire = this.engine.wireOf(peer);
        const { epoch, committee } = this.engine.view;
        const readable = wire === 1 && committee.rules > 1
          ? forRules1Peer(message, epoch)
          : message;
        if (readable === undefined) continue;
        this.#sends.push({ peer, frame: frames[wire] ??= encodeMessage(readable, wire) });
      }
    }
    for (const drop of effects.drops) this.#drops.push(drop);
    for (const delivery of effects.deliveries) {
      // By the time of the delivery, the body's epoch may be over.
      const wanted = delivery.type === "validated" && this.#outlet.wantsBodies();
      this.#deliveries.push([
        delivery,
        wanted ? this.#store.body(delivery.batch.digest) : undefined,
      ]);
    }
    for (const note of effects.notes) this.#outlet.log(...note);
    return effects.wakeAt;
  }
}
