import type { Hex } from "../../base/bytes.ts";
import { type Context, isDue } from "../context.ts";
import type { Recovery } from "../effects.ts";
import type { View } from "../view.ts";

/** How long the members beyond a quorum get to answer a starting member. */
const GRACE_MS = 250;

export type SigningState = "starting" | "recovering" | "active" | "halted" | "observing";

/**
 * Keeps a member from forking by accident. Every status of a peer shows this member's newest unit
 * there, and so answers the question of what this key signed before.
 */
export class SigningGuard {
  readonly #context: Context;
  #view: View;
  #recovery: Recovery | undefined;
  #cleared = false;
  readonly #answered = new Set<number>();
  #quorumAt: number | undefined;
  #saidHalted = false;
  #lostHeight = -1;
  /** Own work showed up after signing had begun, so the key is in use elsewhere. */
  #twin = false;

  constructor(context: Context, view: View, recovery: Recovery | undefined) {
    this.#context = context;
    this.#view = view;
    this.#recovery = recovery;
  }

  get state(): SigningState {
    const { self, forkers } = this.#view;
    if (self === undefined) return "observing";
    if (this.#twin || forkers.has(self)) return "halted";
    return this.#recovery ? "recovering" : this.#cleared ? "active" : "starting";
  }

  enter(view: View): void {
    // A newcomer asks like a starting member, however long it has been watching.
    if (this.#view.self === undefined) this.#cleared = false;
    this.#view = view;
    this.#answered.clear();
    this.#saidHalted = this.#twin = false;
    this.#lostHeight = -1;
  }

  /** A peer's status for the current epoch has been taken in. */
  noteAnswer(peer: Hex): void {
    const member = this.#view.committee.indexOf(peer);
    if (member !== undefined) this.#answered.add(member);
  }

  /** Must follow every step that verifies a header, so that both are stored together. */
  noteLostWork(): void {
    const { lostHeight, epoch } = this.#view;
    if (lostHeight <= this.#lostHeight) return;
    this.#lostHeight = lostHeight;
    if (this.#cleared) this.#twin = true;
    else if (this.#recovery === undefined || (this.#recovery.since ?? epoch) < epoch) {
      this.#context.out.notes.push([
        "warn",
        "peers hold units of this key that the data folder lacks; recovering before signing again",
        { epoch },
      ]);
      // This may be an old epoch. The wait counts from the one for which a quorum answers.
      this.#setRecovery({ since: undefined });
    }
  }

  /** Whether the member may create a unit now. */
  allows(): boolean {
    this.noteLostWork();
    if (this.state === "starting" || this.state === "recovering") this.#tryToClear();
    if (this.state === "halted" && !this.#saidHalted) {
      this.#saidHalted = true;
      this.#context.out.notes.push([
        "error",
        "this key signed units elsewhere, so this node creates none until the next epoch; " +
        "stop any other node that uses the key",
        { epoch: this.#view.epoch },
      ]);
    }
    return this.state === "active";
  }

  #tryToClear(): void {
    const { committee, epoch, own, lostHeight } = this.#view;
    const answers = this.#answered.size + 1;
    if (answers < committee.quorum || this.#mayNotBeAlone()) return;
    if (this.#recovery === undefined) {
      this.#quorumAt ??= this.#context.now;
      this.#cleared = answers === committee.size || isDue(this.#context, this.#quorumAt + GRACE_MS);
      return;
    }
    const since = this.#recovery.since ?? epoch;
    const takenBack = (own?.height ?? -1) >= lostHeight;
    if (takenBack && (answers === committee.size || epoch >= since + 2)) {
      this.#setRecovery(undefined);
      this.#cleared = true;
      this.#context.out.notes.push(["info", "recovered; creating units again", { epoch }]);
    } else if (this.#recovery.since === undefined) this.#setRecovery({ since });
  }

  /**
   * A committee of one is its own quorum. If its store is lost or old, only the peers file can tell it
   * that the network has grown since.
   */
  #mayNotBeAlone(): boolean {
    const { committee, epoch, own } = this.#view;
    const { listed = [], peers, suite } = this.#context;
    const lostState = this.#recovery !== undefined || (epoch === 0 && own === undefined);
    return committee.size === 1 && lostState &&
      listed.some((key) => key !== suite.publicKey && peers.get(key)?.epoch !== epoch);
  }

  #setRecovery(recovery: Recovery | undefined): void {
    this.#recovery = recovery;
    this.#context.out.writes.push({ type: "recovery", recovery });
  }
}
