import { concat, type Hex } from "../base/bytes.ts";
import { work } from "../base/work.ts";
import type { Suite } from "../crypto/suite.ts";
import type { Event } from "../engine/effects.ts";
import type { Engine } from "../engine/engine.ts";
import type { Message } from "../engine/messages.ts";
import { Member, type Outlet } from "../node/member.ts";
import { Store } from "../store/store.ts";
import type { Sync } from "../store/sync.ts";
import { decodeMessage, encodeMessage } from "../transport/wire.ts";
import { VirtualDisk } from "./disk.ts";
import type { End } from "./links.ts";
import { Prng } from "./prng.ts";
import type { World } from "./world.ts";

/** The least time between two flushes, so that virtual time always moves on. */
const FLUSH_MS = 0.01;

/** The wall clock at the start of a run: the first moment of 2030. */
const START_OF_TIME = 1_893_456_000_000;

/** How a faulty member departs from the real one that it runs. */
export interface Conduct {
  /** What goes out in place of a message of that member. */
  say?(peer: Hex, message: Message): Message | undefined;
  /** What that member gets in place of a peer's message. */
  hear?(peer: Hex, message: Message): Message | undefined;
  /** Follows each flush. */
  act?(): void;
  /** A script writes this traitor's units, and those of the real member are never sent. */
  readonly scriptedUnits?: boolean;
}

class PowerFailure extends Error {}

function joined(parts: readonly Uint8Array[]): Uint8Array {
  return parts.length === 1 ? parts[0]! : concat(parts);
}

/** A real `Member` on a real `Store`, with a virtual disk, clock and power supply. */
export class Machine {
  readonly node: number;
  readonly key: Hex;
  readonly suite: Suite;
  readonly disk: VirtualDisk = new VirtualDisk(() => this.#countEffect(true));
  /** Its open connections, by peer. */
  readonly ends: Map<Hex, End> = new Map();
  conduct: Conduct | undefined;
  clockOffset = 0;
  /** Whether the last crash spared a commit whose effects were never carried out. */
  keptUnsyncedFrame = false;
  readonly #world: World;
  readonly #random: Prng;
  readonly #clockRate: number;
  #running: { member: Member; store: Store } | undefined;
  #pendingCrash: { effects: number; then: () => void } | undefined;
  #wakeAt = Infinity;
  #alarmAt = Infinity;
  #steps = 0;

  constructor(world: World, node: number, suite: Suite) {
    this.#world = world;
    this.node = node;
    this.suite = suite;
    this.key = suite.publicKey;
    this.#random = new Prng(world.plan.seed, 1000 + world.machines.length);
    this.#clockRate = this.#random.jitter(world.plan.spread);
  }

  get up(): boolean {
    return this.#running !== undefined;
  }

  get honest(): boolean {
    return this.conduct === undefined;
  }

  get wallClock(): number {
    const { agenda, plan } = this.#world;
    return START_OF_TIME + agenda.now + this.clockOffset + (plan.clockErrors[this.node] ?? 0);
  }

  /** These three need the machine to be up. */
  get member(): Member {
    return this.#running!.member;
  }

  get engine(): Engine {
    return this.member.engine;
  }

  get store(): Store {
    return this.#running!.store;
  }

  /** Whether a crash now would undo nothing. */
  get isDurable(): boolean {
    return !this.store.dirty && !this.member.committing;
  }

  start(recover = false): void {
    const { plan, network, links, observers } = this.#world;
    const { disk, suite, node } = this;
    const retainBytes = plan.retainBytes[node % plan.retainBytes.length] || undefined;
    const onDamage = (error: Error): never => {
      throw new Error(`node ${node} found damage on a sound disk: ${error.message}`);
    };
    const { database, journal } = disk;
    const store = new Store({ database, segments: disk, journal, network, retainBytes, onDamage });
    const member = new Member({
      network,
      suite,
      store,
      recover,
      random: this.#random,
      tuning: plan.tuning,
      mode: plan.modes[node % plan.modes.length]!,
      outlet: this.#outlet(),
      clock: () => this.#clock(),
      wallClock: () => this.wallClock,
      inBackground: (sync, done) => this.#syncLater(sync, done),
    });
    this.#running = { member, store };
    const keyOf = (other: number): Hex => this.#world.suites[other]!.publicKey;
    const keys = plan.followers.map((follower) => keyOf(follower.node));
    member.handle({ type: "followers", keys, sources: this.#world.sourcesOf(node).map(keyOf) });
    for (const observer of observers) observer.started?.(this);
    for (const route of links.routesFrom(this)) links.dial(route, 0);
    this.touch();
  }

  /** Cuts the power now. */
  crash(): void {
    this.#running = this.#pendingCrash = undefined;
    this.#wakeAt = Infinity;
    this.keptUnsyncedFrame = this.disk.crash(this.#random.chance(0.5));
    for (const end of [...this.ends.values()]) {
      this.#world.links.close(end, { lossy: this.#random.chance(0.3) });
    }
  }

  /** Cuts the power just before that many more syncs, sends and deliveries are done. */
  crashAfter(effects: number, then: () => void): void {
    this.#pendingCrash = { effects, then };
  }

  cancelCrash(): void {
    this.#pendingCrash = undefined;
  }

  attach(peer: Hex, end: End): void {
    this.ends.set(peer, end);
    this.handle({ type: "connected", peer, wire: end.route.wire });
  }

  detach(peer: Hex): void {
    this.ends.delete(peer);
    if (this.up) this.handle({ type: "disconnected", peer });
  }

  handle(event: Event): void {
    const { outbox } = this.engine;
    const waiting = outbox.size;
    this.member.handle(event);
    this.touch();
    if (event.type !== "submit" || outbox.size === waiting) return;
    for (const each of this.#world.observers) each.admitted?.(this, outbox.idOf(event.batch));
  }

  receive(peer: Hex, frame: Uint8Array): void {
    this.touch();
    if (this.conduct?.hear === undefined) {
      return void this.#counting(() => this.member.receive(peer, frame));
    }
    const message = this.conduct.hear(peer, decodeMessage(frame, this.engine.wireOf(peer)));
    if (message !== undefined) this.member.handle({ type: "message", peer, message });
  }

  /** Lets a traitor send a message that its real member did not make. */
  send(peer: Hex, message: Message): void {
    const end = this.ends.get(peer);
    if (end !== undefined) {
      this.#world.links.send(end, joined(encodeMessage(message, end.route.wire)));
    }
  }

  /** Asks for a flush at the end of this instant. */
  touch(): void {
    this.#world.touched.add(this);
  }

  flush(): void {
    if (!this.up) return;
    const { agenda, observers } = this.#world;
    const survived = this.#powered(() => {
      const wait = (this.#counting(() => this.member.flush()) - this.#clock()) / this.#clockRate;
      this.#wakeAt = agenda.now + (wait > 0 ? wait : FLUSH_MS);
    });
    if (!survived) return;
    for (const observer of observers) observer.worked?.(this, this.#steps);
    this.#steps = 0;
    for (const observer of observers) observer.flushed?.(this);
    this.conduct?.act?.();
    this.#setAlarm();
  }

  /** Returns false if the power failed during the work. */
  #powered(work: () => void): boolean {
    try {
      work();
    } catch (error) {
      if (!(error instanceof PowerFailure)) throw error;
    }
    const pending = this.#pendingCrash;
    if (pending === undefined || pending.effects > 0) return true;
    this.crash();
    pending.then();
    return false;
  }

  #syncLater(sync: Sync, done: () => void): boolean {
    const { agenda, plan } = this.#world;
    if (plan.syncTime === 0 || !this.honest) {
      sync.now();
      return false;
    }
    const running = this.#running;
    agenda.after(2 * this.#random.fraction() * plan.syncTime * plan.delayMs, () => {
      if (this.#running !== running) return;
      this.touch();
      this.#powered(() => {
        sync.now();
        done();
      });
    });
    return true;
  }

  #counting<T>(action: () => T): T {
    const before = work.steps;
    const result = action();
    this.#steps += work.steps - before;
    return result;
  }

  #clock(): number {
    return this.#world.agenda.now * this.#clockRate + this.clockOffset;
  }

  #setAlarm(): void {
    if (this.#wakeAt >= this.#alarmAt) return;
    const time = this.#alarmAt = this.#wakeAt;
    this.#world.agenda.at(time, () => {
      if (this.#alarmAt !== time) return;
      this.#alarmAt = Infinity;
      if (this.#wakeAt <= time) this.touch();
      else this.#setAlarm();
    });
  }

  /**
   * Counts one effect towards a pending crash, and gives whether the power is still on. A commit must
   * stop half-way, so it asks for an exception with `interrupt`. Other effects are just left out.
   */
  #countEffect(interrupt: boolean): boolean {
    const powered = this.#pendingCrash === undefined || --this.#pendingCrash.effects > 0;
    if (!powered && interrupt) throw new PowerFailure();
    return powered;
  }

  #outlet(): Outlet {
    const { links, observers } = this.#world;
    return {
      send: (peer, parts): void => {
        const end = this.ends.get(peer);
        if (!this.#countEffect(false) || end === undefined) return;
        if (this.conduct?.say === undefined) return links.send(end, joined(parts));
        const message = this.conduct.say(peer, decodeMessage(joined(parts), end.route.wire));
        if (message !== undefined) this.send(peer, message);
      },
      drop: (peer, reason): void => {
        const end = this.ends.get(peer);
        if (end === undefined) return;
        for (const observer of observers) observer.dropped?.(this, end.route.to, reason);
        links.close(end, { refused: true });
      },
      // A delivery reports what is already on disk, so observers get it even if the power fails.
      deliver: (delivery): void => {
        this.#countEffect(false);
        for (const observer of observers) observer.delivered?.(this, delivery);
      },
      wantsBodies: (): boolean => false,
      log: (level, message): void => {
        for (const observer of observers) observer.logged?.(this, level, message);
      },
    };
  }
}
