import type { Committee } from "../../crypto/committee.ts";
import { APPROVAL_WEIGHT, bareHeader, type Draft, signHeader } from "../../poset/header.ts";
import { Unit } from "../../poset/unit.ts";
import { addedWeight, FREE_UNITS_PER_LEVEL, roomIn, validUnit } from "../../poset/validity.ts";
import { type Context, isDue, pushTargets } from "../context.ts";
import type { View } from "../view.ts";
import { BriefWait } from "./brief_wait.ts";
import type { Deferral } from "./deferral.ts";
import type { Outbox, Submission } from "./outbox.ts";
import { allParents, paperParents, type ParentSource } from "./parents.ts";

export const IDLE_UNIT_MS = 1000;

/** Decides when this member creates a unit, and creates it. */
export class Creator {
  readonly #context: Context;
  readonly #view: View;
  readonly #outbox: Outbox;
  readonly #deferral: Deferral;
  readonly #briefWait: BriefWait;
  /** The others may still need a unit of this member to settle what its own view has settled. */
  #owes = false;
  #createdAt: number;
  #cached: { viewSize: number; forkers: number; released: number; draft: Unit } | undefined;

  constructor(context: Context, view: View, outbox: Outbox, deferral: Deferral) {
    this.#context = context;
    this.#view = view;
    this.#outbox = outbox;
    this.#deferral = deferral;
    this.#briefWait = new BriefWait(context, view, deferral);
    this.#createdAt = context.now;
  }

  /** Call after each round of ordering. `created` tells whether a unit was created just before it. */
  noteOrdered(created: boolean): void {
    this.#owes = this.#view.busy || this.#view.hurry.active || (this.#owes && !created);
  }

  /**
   * Creates a unit if one is due, and returns whether it did. `synced` tells paper mode that a sync has
   * just ended.
   */
  tick(approval: Committee | undefined, synced: boolean): boolean {
    const view = this.#view;
    const own = view.own;
    this.#deferral.update();
    this.#briefWait.observe(this.#owes && (view.busy || !view.hurry.active));
    const unsaid = approval && approval.rules >= view.committee.rules &&
      !approval.equals(view.ownApproval ?? view.committee) &&
      (own === undefined || roomIn(this.#fullDraft(own), view.limits) >= APPROVAL_WEIGHT);
    if (own === undefined) return this.#create(this.#try([]), unsaid ? approval : undefined);
    const urgent = !view.busy &&
      (unsaid || view.hurry.needsUnit ||
        (this.#outbox.size > 0 && this.#load(this.#fullDraft(own)).length > 0));
    const overdue = isDue(this.#context, this.#createdAt + IDLE_UNIT_MS);
    let draft: Unit | undefined;
    if (this.#context.mode === "paper") {
      if (urgent || overdue || (synced && this.#owes)) {
        draft = this.#try(paperParents(view, own, this.#context.random));
      }
    } else if (urgent || overdue) draft = this.#fullDraft(own);
    else if (this.#owes) draft = this.#progress(own);
    const blocked = this.#owes && (draft === undefined || (overdue && !draft.prime));
    this.#deferral.noteBlocked(blocked, (source) => this.#advancesWith(own, source));
    if (draft === undefined) return false;
    // These keep the chain within its limits, and never hold back a unit that the level needs.
    const idles = !draft.prime && draft.run > FREE_UNITS_PER_LEVEL &&
      draft.support.pairs() === own.support.pairs();
    const room = roomIn(draft, view.limits);
    if (idles || (room < 0 && addedWeight(draft, view.limits) > 0)) return false;
    return this.#create(draft, unsaid && room >= APPROVAL_WEIGHT ? approval : undefined);
  }

  /** A draft that is prime, or that supports a new prime of a level with a quorum of them. */
  #progress(own: Unit): Unit | undefined {
    const { poset } = this.#view;
    if (poset.level === own.level && !poset.hasQuorumAt(own.level)) return undefined;
    const draft = this.#fullDraft(own);
    const supportsMore = poset.hasQuorumAt(own.level) &&
      draft.support.primes().length > own.support.primes().length;
    return (draft.prime || supportsMore) && !this.#briefWait.holds(draft) ? draft : undefined;
  }

  /** Whether a unit on these parents would rise, or be the chain's first to support a quorum of primes. */
  #advancesWith(own: Unit, source: ParentSource): boolean {
    const { quorum } = this.#view.poset;
    const draft = this.#try(allParents(this.#view, own, source));
    return draft.prime ||
      (own.support.primes().length < quorum && draft.support.primes().length >= quorum);
  }

  #fullDraft(own: Unit): Unit {
    const viewSize = this.#view.poset.units.length;
    const forkers = this.#view.forkers.size;
    const { released } = this.#deferral;
    const cached = this.#cached;
    if (
      cached?.viewSize === viewSize && cached.forkers === forkers && cached.released === released
    ) {
      return cached.draft;
    }
    const draft = this.#try(allParents(this.#view, own, this.#deferral));
    this.#cached = { viewSize, forkers, released, draft };
    return draft;
  }

  #try(parents: readonly Unit[]): Unit {
    return new Unit(bareHeader(this.#view.self!, parents), parents, this.#view.committee.size);
  }

  /** The batches for a unit of this level and chain. Near the final level they would be wasted. */
  #load(draft: Unit): Submission[] {
    const { limits, sequencer } = this.#view;
    if (this.#outbox.size === 0 || draft.level >= (sequencer.finalLevel ?? Infinity)) return [];
    return this.#outbox.next(roomIn(draft, limits) - APPROVAL_WEIGHT);
  }

  #create(draft: Unit, approval: Committee | undefined): true {
    const { suite, random, now, out, mode } = this.#context;
    const view = this.#view;
    const { genesis, committee, poset, sequencer, epoch } = view;
    const load = this.#load(draft);
    const voting = draft.prime && !sequencer.ended;
    const fields: Draft = {
      ...draft.header,
      batches: load.map(({ batch }) => batch),
      shares: voting ? view.coin.sharesFor(draft, poset, view.timing.openLevel) : [],
      dealing: draft.height === 0
        ? suite.deal({ genesis, committee, dealer: draft.creator }, random.bytes(32))
        : undefined,
      approval,
      clock: committee.rules < 2 ? undefined : this.#context.wallClock,
    };
    // An invalid unit throws here, and so is never stored or sent.
    const unit = validUnit(signHeader(fields, genesis, suite), draft.parents, view.limits);
    view.admit(unit);
    const to = mode === "default" ? pushTargets(this.#context) : [];
    if (to.length > 0) {
      const parcels = [{ header: unit.header.bytes, bodies: load.map(({ body }) => body) }];
      out.sends.push({ to, message: { type: "push", epoch, parcels } });
    }
    this.#createdAt = now;
    return true;
  }
}
