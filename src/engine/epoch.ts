import type { Hex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { type Committee, NEWEST_RULES } from "../crypto/committee.ts";
import { attest, type Attestation, attests, type Seal } from "../ordering/seal.ts";
import type { Carried } from "../ordering/sequencer.ts";
import { batchId } from "../poset/batch.ts";
import { compactHeader, decodeHeader } from "../poset/header.ts";
import { type Context, peersAndFollowers } from "./context.ts";
import { Creator } from "./creation/creator.ts";
import { Deferral } from "./creation/deferral.ts";
import type { Outbox } from "./creation/outbox.ts";
import type { Promised } from "./effects.ts";
import { Forwarder } from "./following/forwarder.ts";
import type { LogTip } from "./log_tip.ts";
import type { Status } from "./messages.ts";
import { StallWatch } from "./stall_watch.ts";
import type { Fetcher } from "./sync/fetcher.ts";
import { Gossip } from "./sync/gossip.ts";
import { Relay } from "./sync/relay.ts";
import { Repair } from "./sync/repair.ts";
import { View } from "./view.ts";

/** The parts of an engine that outlive an epoch. */
export interface SharedParts {
  readonly context: Context;
  readonly tip: LogTip;
  readonly outbox: Outbox;
  readonly fetcher: Fetcher;
}

/** A member's work on one epoch, from its genesis to a quorum of signatures on its final block. */
export class Epoch {
  readonly view: View;
  readonly repair: Repair;
  readonly relay: Relay;
  readonly forwarder: Forwarder;
  readonly deferral: Deferral;
  readonly gossip: Gossip | undefined;
  readonly #context: Context;
  readonly #tip: LogTip;
  readonly #creator: Creator;
  readonly #stalls: StallWatch;
  /** The seal of the epoch before. */
  readonly #origin: Seal | undefined;
  /** By signer. They are not stored: every status repeats its sender's. */
  readonly #finals = new Map<Hex, NonNullable<Status["final"]>>();
  /** The peers that were last told not to push. */
  readonly #paused = new Set<Hex>();

  constructor(
    { context, tip, outbox, fetcher }: SharedParts,
    origin: Seal | undefined,
  ) {
    this.#context = context;
    this.#tip = tip;
    this.#origin = origin;
    this.view = new View(context, outbox, origin);
    this.repair = new Repair(context, this.view, fetcher);
    this.#stalls = new StallWatch(context, this.view);
    this.forwarder = new Forwarder(context, this.view);
    this.deferral = new Deferral(context, this.view, fetcher);
    this.relay = new Relay(context, this.view, this.deferral);
    this.#creator = new Creator(context, this.view, outbox, this.deferral);
    if (context.mode === "paper") this.gossip = new Gossip(context, this.view, this.repair);
  }

  /** Sends each peer a status whose pushes have become useless, or useful again. */
  updatePauses(): void {
    for (const peer of this.#context.peers.keys()) {
      if (this.#pauses(peer) !== this.#paused.has(peer)) this.sendStatus(peer);
    }
  }

  sendStatus(peer: Hex): void {
    const status = this.statusFor(peer);
    if (status.paused) this.#paused.add(peer);
    else this.#paused.delete(peer);
    this.#context.out.send(peer, status);
  }

  statusFor(peer: Hex): Status {
    const { epoch, poset, committee } = this.view;
    const member = committee.indexOf(peer);
    return {
      type: "status",
      epoch,
      firstEpoch: this.#context.archive.firstEpoch,
      heights: this.view.heights(),
      yours: member === undefined ? undefined : poset.newest(member)?.header.bytes,
      final: this.#finals.get(this.#context.suite.publicKey),
      seal: this.#origin,
      paused: this.#pauses(peer),
      stalled: this.#stalls.stalled,
      rules: NEWEST_RULES,
      clock: this.#context.wallClock,
    };
  }

  /** Tells a peer that has just shown itself in this epoch what it may have missed. */
  greet(peer: Hex): void {
    const { out } = this.#context;
    for (const { epoch, headers } of this.view.forkers.values()) {
      out.send(peer, { type: "evidence", epoch, headers });
    }
    this.sendStatus(peer);
  }

  /** Takes a status of this epoch. */
  onStatus(peer: Hex, { yours, final, heights }: Status): void {
    const { view } = this;
    const header = yours && decodeHeader(yours, view);
    if (header && !view.poset.has(header.hash)) view.verify(header);
    if (final && !this.#finals.has(peer) && view.committee.indexOf(peer) !== undefined) {
      const attestation = { signer: peer, signature: final.signature };
      if (!attests(attestation, final.block, this.#context.suite.verify)) {
        throw new AlephError("invalid", "its signature on the final block is false");
      }
      this.#finals.set(peer, final);
    }
    this.repair.noteHeights(peer, heights);
  }

  onEvidence(headers: readonly [Uint8Array, Uint8Array]): void {
    const { view } = this;
    const a = decodeHeader(headers[0], view);
    const b = decodeHeader(headers[1], view);
    if (a.creator !== b.creator || a.height !== b.height || a.hash === b.hash) {
      throw new AlephError("invalid", "its evidence shows no fork");
    }
    if (!view.forkers.has(a.creator)) view.convict(view.verify(a), view.verify(b));
  }

  /** Orders what the view allows, and creates a unit if one is allowed and due. */
  advance(mayCreate: boolean, approval: Committee | undefined): boolean {
    this.#order();
    this.#creator.noteOrdered(false);
    const synced = this.gossip?.takeSynced() ?? false;
    const created = mayCreate && this.#creator.tick(approval, synced);
    if (created) {
      this.#order();
      this.#creator.noteOrdered(true);
      // In a small committee one unit can make the next one due.
      this.#context.out.wake(this.#context.now);
    }
    if (this.deferral.takeNews()) {
      for (const peer of this.#context.peers.keys()) this.sendStatus(peer);
    }
    this.gossip?.tick();
    this.#stalls.tick();
    this.#promise(this.view.promises.collect(this.view.sequencer.certainLevel));
    return created;
  }

  /** Signs the final block once the log holds it, and returns the seal once a quorum has. */
  trySeal(): Seal | undefined {
    const { header, hash: block } = this.#tip;
    const { suite } = this.#context;
    if (header?.next === undefined || header.epoch !== this.view.epoch) return undefined;
    if (this.view.self !== undefined && !this.#finals.has(suite.publicKey)) {
      this.#finals.set(suite.publicKey, { block, signature: attest(suite, block).signature });
      for (const peer of peersAndFollowers(this.#context)) this.sendStatus(peer);
    }
    const attestations: Attestation[] = [...this.#finals]
      .filter(([, final]) => final.block === block)
      .map(([signer, { signature }]) => ({ signer, signature }));
    if (attestations.length < this.view.committee.quorum) return undefined;
    return { header: { ...header, next: header.next }, attestations };
  }

  describe({ unit, batches }: Carried): Promised[] {
    const { committee, epoch } = this.view;
    const creator = committee.keys[unit.creator]!;
    const logLength = this.#tip.length;
    return batches.map((batch) => ({
      id: batchId(batch, creator),
      creator,
      epoch,
      logLength,
      batch,
    }));
  }

  #pauses(peer: Hex): boolean {
    if (this.#context.followers.has(peer) || this.#hasBetterSource(peer)) return true;
    const epoch = this.#context.peers.get(peer)?.epoch ?? 0;
    const { repair } = this;
    return epoch > this.view.epoch || repair.intake.isCrowded(peer) || repair.trails(peer);
  }

  /** A node that hears from a member needs no units passed on by a follower. */
  #hasBetterSource(peer: Hex): boolean {
    const { committee, self } = this.view;
    return self === undefined && committee.indexOf(peer) === undefined &&
      committee.keys.some((key) => this.#context.peers.has(key));
  }

  #order(): void {
    const { sequencer, promises, committee, epoch } = this.view;
    const approvedBefore = sequencer.approved;
    for (let round = sequencer.next(); round; round = sequencer.next()) {
      const { level } = round.timing;
      const unpromised = promises.settle(round.carried);
      for (const { unit } of round.carried) {
        if (!sequencer.isUnsettled(unit)) unit.header = compactHeader(unit.header);
      }
      if (this.#tip.covers(epoch, level)) continue;
      this.#promise(unpromised);
      this.#tip.extend(
        { epoch, level, next: round.next, time: round.time },
        round.carried.map(({ unit, batches }) => ({
          creator: committee.keys[unit.creator]!,
          batches,
        })),
      );
    }
    if (sequencer.approved !== approvedBefore) {
      this.#context.out.deliveries.push({ type: "committee" });
    }
  }

  #promise(carried: readonly Carried[]): void {
    const { out, wantsValidated } = this.#context;
    if (carried.length === 0 || wantsValidated?.() === false) return;
    for (const promised of carried.flatMap((each) => this.describe(each))) {
      out.deliveries.push({ type: "validated", ...promised });
    }
  }
}
