import type { Hex } from "../../base/bytes.ts";
import { AlephError } from "../../base/errors.ts";
import type { Committee } from "../../crypto/committee.ts";
import { checkSeal, type Seal } from "../../ordering/seal.ts";
import { type Context, isDue } from "../context.ts";
import type { LogTip } from "../log_tip.ts";
import type { HistoryReply } from "../messages.ts";
import type { View } from "../view.ts";
import { EpochDownload, type Need } from "./epoch_download.ts";

/** A request goes to another peer after this long. For a page, the time doubles with each miss. */
const FIRST_TIMEOUT_MS = 2000;
const MAX_TIMEOUT_MS = 128_000;
/** How long a peer that failed is left alone, and how much time that counts for. */
const RETRY_MS = 250;
const FAILURE_COST_MS = 2000;
/** Failures in a row after which a peer's claim to keep its messages is not believed. */
const MAX_FAILURES = 3;
/** How long members that may keep pruned messages get to show up. */
const PRUNED_GRACE_MS = 3000;

interface Score {
  /** The time spent waiting for this peer. The least is asked, so a slow one gets little to do. */
  cost: number;
  retryAt: number;
  failures: number;
  timeout: number;
  /** Its unanswered request for seals, whose reply is welcome however late. */
  sealsId?: number | undefined;
}

interface Open {
  readonly id: number;
  readonly peer: Hex;
  readonly at: number;
  readonly deadline: number;
  /** Nothing for a request for seals. */
  readonly need: Need | undefined;
}

/** Brings the log up to the seal of the current epoch, choosing whom to ask and passing over liars. */
export class CatchUp {
  readonly #context: Context;
  readonly #tip: LogTip;
  readonly #scores = new Map<Hex, Score>();
  #view: View;
  #seal: Seal | undefined;
  #download: EpochDownload | undefined;
  /** The newest block that a seal has proved, and the committee that signed it. */
  #horizon: { header: Seal["header"]; signers: Committee } | undefined;
  #wantsSeals = false;
  #open: Open | undefined;
  #lastPeer: Hex | undefined;
  #nextId = 0;
  #prunedSince: number | undefined;
  #refreshedAt = -Infinity;

  constructor(context: Context, tip: LogTip, view: View) {
    this.#context = context;
    this.#tip = tip;
    this.#view = view;
  }

  /** The current epoch's seal, once it is known. */
  get seal(): Seal | undefined {
    return this.#seal;
  }

  /** The log length that seals have proved, while the log is shorter. */
  get target(): number | undefined {
    const target = this.#horizon?.header.logLength ?? 0;
    return target > this.#tip.length ? target : undefined;
  }

  /** Whether a seal proves the current epoch to be over. */
  get behind(): boolean {
    return (this.#horizon?.header.epoch ?? -1) >= this.#view.epoch;
  }

  enter(view: View): void {
    this.#view = view;
    this.#seal = this.#download = this.#open = undefined;
    this.#wantsSeals = false;
    for (const score of this.#scores.values()) {
      score.failures = 0;
      score.sealsId = undefined;
    }
    if (!this.behind) {
      this.#scores.clear();
      this.#prunedSince = undefined;
    }
  }

  /** Takes a seal of the current epoch that is already verified. */
  adopt(seal: Seal): void {
    if (this.#seal !== undefined) return;
    this.#seal = seal;
    // An open request is for this seal, perhaps to a peer that only claims to have it.
    this.#open = undefined;
    this.#wantsSeals = false;
    this.#download = new EpochDownload(this.#context, this.#tip, seal);
    this.#raiseHorizon(seal, this.#view.committee);
  }

  /** Verifies the current epoch's seal and later ones, each against the committee before it. */
  offer(seals: readonly Seal[]): void {
    const { network, suite: { verify } } = this.#context;
    let { epoch, committee } = this.#view;
    for (const seal of seals) {
      if (seal === seals[0] ? seal.header.epoch !== epoch : seal.header.epoch <= epoch) {
        throw new AlephError("invalid", "it served seals out of order");
      }
      checkSeal(seal, { network: network.id, committee, verify });
      if (seal === seals[0]) this.adopt(seal);
      this.#raiseHorizon(seal, committee);
      ({ epoch, next: committee } = seal.header);
    }
  }

  /** Throws on a lie. The peer is then dropped, which counts as its failure. */
  receive(peer: Hex, reply: HistoryReply): void {
    const open = this.#open?.id === reply.id && this.#open.peer === peer ? this.#open : undefined;
    let useful = false;
    if (reply.type === "seals" && this.#scores.get(peer)?.sealsId === reply.id) {
      this.#scoreOf(peer).sealsId = undefined;
      this.offer(reply.seals);
      useful = reply.seals.length > 0;
      this.#wantsSeals &&= !useful;
    } else if (open?.need !== undefined) useful = this.#download!.receive(open.need, reply);
    if (open !== undefined) this.#close(open, useful);
  }

  forget(peer: Hex): void {
    if (this.#open?.peer === peer) this.#close(this.#open, false);
  }

  tick(): void {
    const context = this.#context;
    if (this.#open !== undefined) {
      if (!isDue(context, this.#open.deadline)) return;
      const score = this.#scoreOf(this.#open.peer);
      if (this.#open.need) score.timeout = Math.min(MAX_TIMEOUT_MS, 2 * score.timeout);
      this.#close(this.#open, false);
    }
    const { epoch } = this.#view;
    const ahead: Hex[] = [];
    for (const [peer, status] of context.peers) {
      if (status && status.epoch > epoch) ahead.push(peer);
    }
    if (ahead.length === 0) return;
    if (this.#seal === undefined || this.#wantsSeals) return this.#ask(ahead, undefined);

    const keepers = ahead.filter((peer) => context.peers.get(peer)!.firstEpoch <= epoch);
    const pruned = this.#isPruned(keepers, ahead);
    const { header } = this.#seal;
    if (
      pruned &&
      header.logLength + context.network.duplicateWindow <= this.#horizon!.header.logLength
    ) {
      if (this.#tip.nextNumber <= header.number) this.#tip.skipTo(header);
      return;
    }
    const need = this.#download!.advance(!pruned);
    if (need !== undefined) this.#ask(need.type === "getBodies" ? keepers : ahead, need);
  }

  /** Messages are given up only on the word of f+1 members, and only if nobody serves them. */
  #isPruned(keepers: readonly Hex[], ahead: readonly Hex[]): boolean {
    if (keepers.some((peer) => this.#scoreOf(peer).failures < MAX_FAILURES)) return false;
    const { header: { next: committee }, signers } = this.#horizon!;
    const witnesses = ahead.filter((peer) => !keepers.includes(peer));
    const vouches = (members: Committee): boolean =>
      witnesses.filter((peer) => members.indexOf(peer) !== undefined).length > members.faulty;
    // Right after a change, too few of the new committee may have caught up to vouch.
    if (!vouches(committee) && !vouches(signers)) return false;
    const { suite, now } = this.#context;
    const allAsked = committee.keys.every((key) => key === suite.publicKey || ahead.includes(key));
    return allAsked || isDue(this.#context, (this.#prunedSince ??= now) + PRUNED_GRACE_MS);
  }

  #ask(peers: readonly Hex[], need: Need | undefined): void {
    const { out, now } = this.#context;
    const ready = peers.filter((peer) => isDue(this.#context, this.#scoreOf(peer).retryAt));
    let peer = ready.find((key) => key === this.#lastPeer && this.#download?.midBlock);
    if (peer === undefined && this.#download?.midBlock) {
      this.#download.changePeer();
      return out.wake(now);
    }
    peer ??= ready.toSorted((a, b) => this.#scoreOf(a).cost - this.#scoreOf(b).cost)[0];
    if (peer === undefined) {
      if (peers.length === 0) this.#refreshSeals();
      return;
    }
    const id = this.#nextId = (this.#nextId + 1) >>> 0;
    const score = this.#scoreOf(peer);
    if (need === undefined) score.sealsId = id;
    this.#open = {
      id,
      peer,
      at: now,
      deadline: now + (need ? score.timeout : FIRST_TIMEOUT_MS),
      need,
    };
    this.#lastPeer = peer;
    out.send(peer, need ? { ...need, id } : { type: "getSeals", id, epoch: this.#view.epoch });
    out.wake(this.#open.deadline);
  }

  /** Nobody offers what is needed. Newer seals may show who can vouch that it is pruned. */
  #refreshSeals(): void {
    if (!isDue(this.#context, this.#refreshedAt + PRUNED_GRACE_MS / 4)) return;
    this.#refreshedAt = this.#context.now;
    this.#wantsSeals = true;
    this.#context.out.wake(this.#context.now);
  }

  #close(open: Open, useful: boolean): void {
    const { now } = this.#context;
    const score = this.#scoreOf(open.peer);
    score.cost += now - open.at + (useful ? 1 : FAILURE_COST_MS);
    this.#open = undefined;
    if (useful && open.need?.type === "getBodies") score.failures = 0;
    if (useful) return;
    score.retryAt = now + RETRY_MS;
    score.failures++;
    this.#download?.changePeer();
    // The peer may have pruned what was asked for, which its newest seal would explain.
    this.#wantsSeals = true;
  }

  #scoreOf(peer: Hex): Score {
    const score = this.#scores.get(peer) ??
      { cost: 0, retryAt: 0, failures: 0, timeout: FIRST_TIMEOUT_MS };
    this.#scores.set(peer, score);
    return score;
  }

  #raiseHorizon({ header }: Seal, signers: Committee): void {
    if (header.epoch > (this.#horizon?.header.epoch ?? -1)) this.#horizon = { header, signers };
  }
}
