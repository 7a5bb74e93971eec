import type { Hex } from "../base/bytes.ts";
import { AlephError, invariant } from "../base/errors.ts";
import { type Committee, needsRules2 } from "../crypto/committee.ts";
import { blockHash } from "../ordering/block.ts";
import type { Seal } from "../ordering/seal.ts";
import { Barriers } from "./barrier/barriers.ts";
import { type Context, type EngineOptions, peersAndFollowers } from "./context.ts";
import { Handoff } from "./creation/handoff.ts";
import { Outbox, type Submission } from "./creation/outbox.ts";
import { SigningGuard, type SigningState } from "./creation/signing_guard.ts";
import { Effects, type Event, type Promised } from "./effects.ts";
import { Epoch, type SharedParts } from "./epoch.ts";
import { Followers } from "./following/followers.ts";
import { Inquiries } from "./following/inquiries.ts";
import { LogTip } from "./log_tip.ts";
import {
  type Answer,
  type Inquiry,
  isRequest,
  type Message,
  type Status,
  WIRE_VERSION,
} from "./messages.ts";
import { PeerRecords } from "./peer_record.ts";
import { CatchUp } from "./sync/catch_up.ts";
import { Fetcher } from "./sync/fetcher.ts";
import { Healing } from "./sync/healing.ts";
import { Heartbeat } from "./sync/heartbeat.ts";
import { Server } from "./sync/serving.ts";
import { DEFAULT_TUNING } from "./tuning.ts";
import type { View } from "./view.ts";

const MAX_WALL_CLOCK = 2 ** 48 - 1;

/**
 * One member as a state machine. It does no I/O, reads no clock and draws no randomness of its own:
 * the same saved state, events and random bytes give the same effects. The driver applies each step's
 * writes to the archive before the next step, and makes them durable before it sends or delivers.
 */
export class Engine {
  readonly barriers: Barriers;
  readonly #context: Context;
  readonly #shared: SharedParts;
  readonly #server: Server;
  readonly #guard: SigningGuard;
  readonly #catchUp: CatchUp;
  readonly #healing: Healing;
  readonly #heartbeat: Heartbeat;
  readonly #handoff: Handoff;
  readonly #followers: Followers;
  readonly #inquiries: Inquiries;
  #epoch: Epoch;
  #approval: Committee | undefined;
  #lastClock: number | undefined;
  /** A peer that catches up asks for pruned messages until a status tells it that they are gone. */
  #firstEpochTold = 0;
  readonly totals = { unitsCreated: 0, unitsBefore: 0, tossesBefore: 0 };

  constructor(options: EngineOptions) {
    const context: Context = this.#context = {
      ...options,
      tuning: { ...DEFAULT_TUNING, ...options.tuning },
      peers: new Map(),
      followers: new Map(),
      wires: new Map(),
      records: new PeerRecords(),
      now: 0,
      wallClock: 0,
      out: new Effects(),
    };
    const fetcher = new Fetcher(context);
    const saved = options.archive.saved();
    const outbox = new Outbox(context, saved.outbox);
    const tip = new LogTip(context, outbox, saved);
    this.#shared = { context, tip, outbox, fetcher };
    this.#epoch = new Epoch(this.#shared, saved.seal);
    this.view.restore(saved);
    this.#server = new Server(context, (peer, inquiry) => this.#defer(peer, inquiry));
    this.#guard = new SigningGuard(context, this.view, saved.recovery);
    this.#catchUp = new CatchUp(context, tip, this.#epoch, fetcher);
    this.#healing = new Healing(context, fetcher);
    this.#heartbeat = new Heartbeat(context, fetcher);
    this.#handoff = new Handoff(context, outbox, fetcher);
    this.#followers = new Followers(context);
    this.#inquiries = new Inquiries(context, (signer, answer) => this.#onAnswer(signer, answer));
    this.barriers = new Barriers(context, tip, this.view, this.#inquiries);
  }

  get epoch(): Epoch {
    return this.#epoch;
  }

  get view(): View {
    return this.#epoch.view;
  }

  get tip(): LogTip {
    return this.#shared.tip;
  }

  get outbox(): Outbox {
    return this.#shared.outbox;
  }

  get server(): Server {
    return this.#server;
  }

  get peers(): ReadonlyMap<Hex, Status | undefined> {
    return this.#context.peers;
  }

  /** The connected followers of a member, which are not among its peers. */
  get followers(): ReadonlyMap<Hex, Status | undefined> {
    return this.#context.followers;
  }

  /** Whether a key, which may be this node's own, is listed as a follower and is no member. */
  isFollower(key: Hex = this.#context.suite.publicKey): boolean {
    return this.#followers.has(key, this.view);
  }

  /** Whether this node is a follower that gets members' signatures by way of its sources. */
  get needsRelays(): boolean {
    return this.isFollower() && this.#inquiries.needsRelays(this.view);
  }

  isConnected(peer: Hex): boolean {
    return this.peers.has(peer) || this.followers.has(peer);
  }

  /** The engine's own time, which never falls. */
  get now(): number {
    return this.#context.now;
  }

  get records(): PeerRecords {
    return this.#context.records;
  }

  /** The wire version of a peer's last connection. */
  wireOf(peer: Hex): number {
    return this.#context.wires.get(peer) ?? WIRE_VERSION;
  }

  get state(): SigningState | "catching-up" | "following" {
    if (this.#catchUp.behind || !this.tip.knowsWindow) return "catching-up";
    return this.isFollower() ? "following" : this.#guard.state;
  }

  get catchUpTarget(): number | undefined {
    return this.#catchUp.target;
  }

  /** The batches that are validated and not yet ordered. */
  outstanding(): Promised[] {
    return this.view.promises.outstanding.flatMap((carried) => this.#epoch.describe(carried));
  }

  /**
   * `clock` is in milliseconds and may jump either way; `wakeAt` is on the same scale. `wallClock`
   * counts from 1970. A submission that cannot be taken throws an `AlephError` and changes nothing.
   */
  step(event: Event, clock: number, wallClock: number): Effects {
    const context = this.#context;
    context.wallClock = Math.min(MAX_WALL_CLOCK, Math.max(0, Math.floor(wallClock)));
    context.now += Math.max(0, clock - (this.#lastClock ?? clock));
    this.#lastClock = clock;
    const out = context.out = new Effects();
    this.tip.beginStep();
    this.#dispatch(event);
    for (const { peer } of out.drops) {
      this.#forget(peer);
      this.#epoch.repair.sponsors.discard(peer);
    }
    this.#guard.noteLostWork();
    out.wakeAt = clock + (out.wakeAt - context.now);
    return out;
  }

  #dispatch(event: Event): void {
    switch (event.type) {
      case "tick":
        return this.#tick();
      case "message":
        return this.#heed(event.peer, event.message);
      case "submit":
        return this.#submit(event);
      case "barrier":
        return this.barriers.begin();
      case "inquire":
        return this.#inquiries.askOwn({ block: event.block }, this.view);
      case "approve":
        this.#approval = event.committee;
        return this.#placeAll();
      case "followers":
        this.#followers.list(event.keys, event.sources);
        return this.#placeAll();
      case "connected":
        this.#context.wires.set(event.peer, event.wire ?? WIRE_VERSION);
        return this.#place(event.peer);
      case "disconnected":
        return this.#forget(event.peer);
    }
  }

  /** Starts a new connection, or one that has changed between a peer's and a follower's. */
  #place(peer: Hex): void {
    if (!this.#followers.place(peer, this.view, this.#approval)) return;
    this.#epoch.sendStatus(peer);
    if (this.peers.has(peer)) return this.#shared.fetcher.ping(peer);
    this.#shared.fetcher.disconnected(peer);
    this.#epoch.repair.sponsors.discard(peer);
  }

  #placeAll(): void {
    for (const peer of peersAndFollowers(this.#context)) this.#place(peer);
  }

  #submit(submission: Submission): void {
    const { outbox, tip, view } = this;
    const id = outbox.idOf(submission.batch);
    const index = tip.indexOf(id);
    if (index === undefined && !outbox.has(id)) {
      if (this.isFollower()) {
        throw new AlephError("forbidden", "this node is a follower; submit to a member");
      }
      const committee = view.sequencer.approved ?? view.committee;
      if (committee.indexOf(this.#context.suite.publicKey) === undefined) {
        throw new AlephError(
          "unavailable",
          "this node is outside the committee; submit to a member",
        );
      }
      if (submission.batch.topic !== undefined && view.committee.rules < 2) {
        throw new AlephError(
          this.state === "catching-up" ? "unavailable" : "unsupported",
          needsRules2("a topic"),
        );
      }
      outbox.add(id, { batch: submission.batch, body: submission.body });
    }
    this.#context.out.deliveries.push({
      type: "accepted",
      id,
      count: submission.batch.count,
      index,
    });
  }

  /** A peer that sends what no honest one would loses its connection. */
  #heed(peer: Hex, message: Message): void {
    // A node that went back and forth between epochs would be greeted, with all evidence, each time.
    const known = this.peers.get(peer) ?? this.followers.get(peer);
    if (message.type === "status" && message.epoch < (known?.epoch ?? 0)) return;
    try {
      if (this.peers.has(peer)) this.#receive(peer, message);
      else if (this.followers.has(peer)) this.#serve(peer, message);
    } catch (error) {
      const lied = error instanceof AlephError && ["invalid", "too_large"].includes(error.code);
      if (!lied) throw error;
      this.#context.out.drops.push({ peer, reason: error.message });
    }
  }

  #receive(peer: Hex, message: Message): void {
    const epoch = this.#epoch;
    switch (message.type) {
      case "status":
        return this.#onStatus(peer, message, this.peers.get(peer)?.epoch);
      case "seals":
      case "headers":
      case "placements":
      case "bodies":
      case "padding":
        return this.#shared.fetcher.receive(peer, message);
      case "handoff":
        return this.#onHandoff(peer, message);
      case "hurry": {
        const creator = epoch.view.committee.indexOf(peer);
        if (creator === undefined || message.epoch !== epoch.view.epoch) return;
        return epoch.view.hurry.note(creator, message.height);
      }
      case "attestation":
        this.#onAnswer(peer, message);
        return this.#inquiries.receive(message, epoch.view);
      case "voucher":
        return this.#inquiries.receive(message, epoch.view);
      case "push":
      case "units":
      case "ancestors":
      case "evidence": {
        if (message.epoch !== epoch.view.epoch) return;
        if (message.type === "evidence") return epoch.onEvidence(message.headers);
        if (message.type === "ancestors") {
          return epoch.repair.sponsors.onAncestors(peer, message.parcels);
        }
        const place = epoch.view.poset.units.length;
        if (message.type === "push") epoch.repair.receive(peer, message.parcels, true);
        else {
          epoch.gossip?.onUnits(peer, message);
          epoch.repair.onUnits(peer, message);
        }
        return epoch.forwarder.note(peer, place);
      }
      default:
        return this.#serve(peer, message);
    }
  }

  /** All that a member takes from a follower. One that was a member may have batches to hand over. */
  #serve(peer: Hex, message: Message): void {
    if (message.type === "getUnits") this.#followers.feed.noteAskedForUnits(peer);
    if (isRequest(message)) return this.#server.enqueue(peer, message);
    if (message.type === "handoff") return this.#onHandoff(peer, message);
    if (message.type !== "status") return;
    const { epoch } = this.view;
    const arrived = message.epoch === epoch && this.followers.get(peer)?.epoch !== epoch;
    this.#context.followers.set(peer, message);
    if (arrived) this.#epoch.greet(peer);
  }

  #defer(peer: Hex, inquiry: Inquiry): boolean {
    const { view } = this;
    const passedOn = inquiry.hops > 0 && view.committee.indexOf(peer) === undefined;
    if (passedOn) this.#inquiries.passOn(peer, inquiry, view);
    if (inquiry.type === "getAttestation") return passedOn && view.self === undefined;
    if (view.self !== undefined) this.barriers.beginFor(peer, inquiry.nonce);
    return true;
  }

  #onAnswer(peer: Hex, answer: Answer): void {
    if (answer.type === "voucher") return this.barriers.note(answer);
    const { type, block, time } = answer;
    const attestation = answer.attestation && { ...answer.attestation, time };
    this.#context.out.deliveries.push({ type, peer, block, attestation });
  }

  #onHandoff(peer: Hex, { epoch, submissions }: Message & { type: "handoff" }): void {
    if (epoch !== this.view.epoch) return;
    try {
      for (const submission of this.#handoff.receive(peer, submissions, this.view)) {
        this.#submit(submission);
      }
    } catch (error) {
      // The sender repeats what is not ordered.
      if (!(error instanceof AlephError) || !["overloaded", "unavailable"].includes(error.code)) {
        throw error;
      }
    }
  }

  #onStatus(peer: Hex, status: Status, epochBefore: number | undefined): void {
    const { peers, records, wallClock } = this.#context;
    if (epochBefore !== undefined && status.clock !== undefined) {
      const record = records.of(peer);
      record.clockAheadMs = status.clock + (record.roundTrip ?? 0) / 2 - wallClock;
    }
    peers.set(peer, status);
    if (status.seal?.header.epoch === this.view.epoch && this.#catchUp.seal === undefined) {
      this.#catchUp.offer(peer, [status.seal]);
    }
    // The sender's first units of the next epoch follow at once, so it is entered without a tick.
    if (this.#enterNext() || status.epoch !== this.view.epoch) return;
    if (epochBefore !== status.epoch) {
      this.#epoch.greet(peer);
      this.barriers.greet(peer);
    }
    this.#epoch.onStatus(peer, status);
    this.#guard.noteAnswer(peer);
  }

  #forget(peer: Hex): void {
    this.#context.peers.delete(peer);
    this.#context.followers.delete(peer);
    this.#followers.feed.delete(peer);
    this.#shared.fetcher.disconnected(peer);
    this.#server.forget(peer);
    this.#inquiries.forget(peer);
    this.barriers.forget(peer);
  }

  #tick(): void {
    const context = this.#context;
    // An epoch is left in a step of its own, so that all that a step reports is of one epoch.
    if (this.#enterNext()) return context.out.wake(context.now);
    this.#epoch.deferral.update();
    this.#server.tick(this.#epoch);
    this.#epoch.relay.tick();
    this.#epoch.forwarder.tick((peer) => this.isFollower(peer));
    this.#shared.fetcher.beginTick();
    this.#epoch.repair.tick();
    this.#catchUp.tick(this.#followers.prunersOf(this.view));
    this.#healing.tick();
    if (this.tip.knowsWindow) {
      const mayCreate = !this.#catchUp.behind && this.#guard.allows();
      this.barriers.prepare();
      const created = this.#epoch.advance(mayCreate, this.#approval);
      if (created) this.totals.unitsCreated++;
      this.barriers.conclude(created);
    }
    if (this.state === "observing" || this.state === "following") this.#handoff.tick(this.view);
    const seal = this.#epoch.trySeal();
    if (seal !== undefined) this.#catchUp.adopt(seal);
    if (this.#reachedSeal()) context.out.wake(context.now);
    this.#epoch.updatePauses();
    const { firstEpoch } = this.#context.archive;
    if (firstEpoch !== this.#firstEpochTold) {
      this.#firstEpochTold = firstEpoch;
      for (const peer of this.peers.keys()) this.#epoch.sendStatus(peer);
    }
    const peer = this.#heartbeat.tick(this.view.busy);
    if (peer !== undefined) this.#epoch.sendStatus(peer);
    for (const follower of this.#followers.feed.tick(this.view)) this.#epoch.sendStatus(follower);
  }

  #reachedSeal(): Seal | undefined {
    const { seal } = this.#catchUp;
    return seal && this.tip.nextNumber > seal.header.number ? seal : undefined;
  }

  /** Starts the next epoch if the log has reached the seal of this one. */
  #enterNext(): boolean {
    const seal = this.#reachedSeal();
    if (seal === undefined) return false;
    invariant(this.tip.hash === blockHash(seal.header), "this member's log is the sealed one");
    const { out, peers } = this.#context;
    const ended = this.view;
    this.totals.unitsBefore += ended.poset.units.length;
    this.totals.tossesBefore += ended.coin.tosses;
    out.writes.push({ type: "seal", seal });
    out.deliveries.push({ type: "committee" });
    this.outbox.carryOver();
    this.#epoch = new Epoch(this.#shared, seal);
    this.#guard.enter(this.view);
    this.#catchUp.enter(this.#epoch);
    this.barriers.enter(this.view);
    if (!this.view.committee.equals(ended.committee)) this.#approval = undefined;
    this.#placeAll();
    for (const follower of this.followers.keys()) this.#epoch.sendStatus(follower);
    for (const [peer, status] of peers) {
      if (status?.epoch !== this.view.epoch) this.#epoch.sendStatus(peer);
      else {
        peers.set(peer, undefined);
        this.#heed(peer, status);
      }
    }
    return true;
  }
}
