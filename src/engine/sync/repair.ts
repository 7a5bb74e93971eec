import type { Hex } from "../../base/bytes.ts";
import { AlephError } from "../../base/errors.ts";
import { type Context, isDue } from "../context.ts";
import type { Pace } from "../creation/pace.ts";
import { NO_UNITS, type Parcel, type UnitsReply } from "../messages.ts";
import type { View } from "../view.ts";
import { type Held, Intake } from "./intake.ts";
import { Sponsorship } from "./sponsorship.ts";

/** After this long without a reply, a peer is asked again. A late reply still counts. */
const ASK_AGAIN_MS = 10_000;

interface Source {
  /** Heights that the peer has shown to hold, and since when. */
  claim: { heights: number[]; since: number } | undefined;
  /** The open request for units, with the size of the view at the time. */
  asked: { at: number; viewSize: number } | undefined;
  lastAsked: number;
  /** `due` while it is this member's turn, otherwise when the peer was asked. */
  sponsorship: { job: Sponsorship; asked: number | "due" } | undefined;
  /** A sync brought all it could, so what is still held stands on a fork. */
  stuck: boolean;
}

/**
 * Completes the view. A gap that does not close by itself is filled by a sync with the peer that showed
 * it, and what a sync by heights cannot bring, a fork's other branch, by a sponsorship.
 */
export class Repair {
  readonly intake: Intake;
  readonly #context: Context;
  readonly #view: View;
  readonly #pace: Pace;
  readonly #sources = new Map<Hex, Source>();
  /** One sync runs at a time unless it is slow, so that nothing large is fetched twice. */
  #quietUntil = 0;

  constructor(context: Context, view: View, pace: Pace) {
    this.#context = context;
    this.#view = view;
    this.#pace = pace;
    this.intake = new Intake(context, view);
  }

  receive(peer: Hex, parcels: readonly Parcel[]): void {
    this.#source(peer);
    for (const parcel of parcels) {
      const unheld = this.intake.receive(peer, parcel);
      if (unheld === undefined) continue;
      this.noteHeights(peer, this.#view.poset.heights().with(unheld.creator, unheld.height + 1));
    }
  }

  /** An older claim stands until it is met or asked for, so that newer ones cannot put it off. */
  noteHeights(peer: Hex, heights: readonly number[]): void {
    const source = this.#source(peer);
    if (source.claim !== undefined && this.#exceedsView(source.claim.heights)) return;
    source.claim = { heights: [...heights], since: this.#context.now };
  }

  /** Starts a sync, unless one with this peer is open. */
  sync(peer: Hex): boolean {
    const { now, out } = this.#context;
    const source = this.#source(peer);
    if (source.asked !== undefined && now < source.asked.at + ASK_AGAIN_MS) return false;
    source.asked = { at: now, viewSize: this.#view.poset.units.length };
    source.lastAsked = now;
    out.send(peer, { type: "getUnits", epoch: this.#view.epoch, heights: this.#view.heights() });
    return true;
  }

  onUnits(peer: Hex, reply: UnitsReply): void {
    const source = this.#source(peer);
    const { asked } = source;
    source.asked = source.claim = undefined;
    this.receive(peer, reply.parcels);
    if (asked === undefined) return;
    this.#quietUntil = 0;
    if (reply.more) source.claim = { heights: [...reply.heights], since: -Infinity };
    source.stuck = !reply.more || this.#view.poset.units.length === asked.viewSize;
  }

  onAncestors(peer: Hex, parcels: readonly Parcel[]): void {
    const { sponsorship } = this.#source(peer);
    if (sponsorship === undefined) return;
    if (sponsorship.job.receive(parcels)) sponsorship.asked = "due";
    else this.forget(peer);
  }

  /** Drops all that is kept for a peer. Its next status shows again what it has. */
  forget(peer: Hex): void {
    this.#sources.get(peer)?.sponsorship?.job.abandon();
    this.#sources.delete(peer);
    this.intake.discard(peer);
  }

  tick(): void {
    const context = this.#context;
    let next: [Hex, Source] | undefined;
    for (const [peer, source] of this.#sources) {
      if (this.#sponsor(peer, source)) continue;
      const since = this.#gapSince(peer, source);
      const askAgainAt = source.asked ? source.asked.at + ASK_AGAIN_MS : 0;
      const dueAt = Math.max(since + this.#pace.patience, askAgainAt, this.#quietUntil);
      if (!isDue(context, dueAt)) continue;
      if (next === undefined || source.lastAsked < next[1].lastAsked) next = [peer, source];
    }
    if (next === undefined) return;
    this.sync(next[0]);
    context.out.wake(this.#quietUntil = context.now + this.#pace.patience);
  }

  #source(peer: Hex): Source {
    let source = this.#sources.get(peer);
    if (source === undefined) {
      source = {
        claim: undefined,
        asked: undefined,
        lastAsked: 0,
        sponsorship: undefined,
        stuck: false,
      };
      this.#sources.set(peer, source);
    }
    return source;
  }

  #exceedsView(heights: readonly number[]): boolean {
    return this.#view.heights().some((own, i) =>
      heights[i] !== NO_UNITS && (heights[i] ?? 0) > own
    );
  }

  /** Since when the peer has shown something that the view lacks. */
  #gapSince(peer: Hex, source: Source): number {
    if (source.claim && !this.#exceedsView(source.claim.heights)) source.claim = undefined;
    const [oldest] = this.intake.held(peer);
    return Math.min(source.claim?.since ?? Infinity, oldest?.since ?? Infinity);
  }

  /** Moves a peer's sponsorship on, and returns whether one is under way. */
  #sponsor(peer: Hex, source: Source): boolean {
    const context = this.#context;
    try {
      if (source.stuck) this.#chooseSponsor(peer, source);
      if (source.sponsorship === undefined) return false;
      const { job, asked } = source.sponsorship;
      if (asked !== "due" && !isDue(context, asked + ASK_AGAIN_MS)) return true;
      if (job.standing && job.ask()) {
        source.sponsorship.asked = context.now;
        return true;
      }
      if (job.standing) { for (const unit of job.admit()) this.intake.release(unit); }
      else job.abandon();
      source.sponsorship = undefined;
      // The next sponsorship must not read the archive before this one is cleared from it.
      context.out.wake(context.now);
    } catch (error) {
      if (!(error instanceof AlephError) || error.code !== "invalid") throw error;
      context.out.drops.push({ peer, reason: error.message });
      this.forget(peer);
    }
    return true;
  }

  /** The newest held unit stands on the most. */
  #chooseSponsor(peer: Hex, source: Source): void {
    source.stuck = false;
    if (source.sponsorship !== undefined) return;
    this.intake.discard(peer, ({ header }) => this.#view.forkers.has(header.creator));
    const sponsor: Held | undefined = [...this.intake.held(peer)].at(-1);
    if (sponsor === undefined) return;
    source.sponsorship = {
      job: new Sponsorship(this.#context, this.#view, peer, sponsor),
      asked: "due",
    };
  }
}
