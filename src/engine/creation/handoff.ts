import type { Hex } from "../../base/bytes.ts";
import { AlephError } from "../../base/errors.ts";
import { checkBody } from "../../poset/batch.ts";
import { type Context, isDue } from "../context.ts";
import type { Fetcher } from "../sync/fetcher.ts";
import type { View } from "../view.ts";
import type { Outbox, Submission } from "./outbox.ts";

/** A page is sent again after this long, and then twice as long each time. */
const FIRST_REPEAT_MS = 1000;
const MAX_REPEAT_MS = 60_000;
/** A former member may fill this share of a member's outbox. */
const OUTBOX_SHARE = 0.5;

interface Sent {
  readonly at: number;
  readonly repeatMs: number;
  /** The page is done when this one is in the log. */
  readonly last: Hex;
}

/**
 * A member that has left the committee gives its unordered batches to those that remain. An ordinary
 * batch has one id whoever proposes it, so it still enters the log once. An exclusive one is bound to its
 * member, and stays behind.
 */
export class Handoff {
  readonly #context: Context;
  readonly #outbox: Outbox;
  readonly #fetcher: Fetcher;
  readonly #sent = new Map<Hex, Sent>();
  #members: { readonly epoch: number; readonly keys: ReadonlySet<Hex> } | undefined;

  constructor(context: Context, outbox: Outbox, fetcher: Fetcher) {
    this.#context = context;
    this.#outbox = outbox;
    this.#fetcher = fetcher;
  }

  /** Only while the log is up to date, or what is sent may be in it already. */
  tick({ self, committee, epoch }: View): void {
    if (self !== undefined || this.#outbox.size === 0) return;
    const context = this.#context;
    for (const [peer, status] of context.peers) {
      if (status?.epoch !== epoch || committee.indexOf(peer) === undefined) continue;
      if (context.wires.get(peer) === 1) continue;
      const sent = this.#sent.get(peer);
      if (sent !== undefined && !this.#fetcher.hasRead(peer, sent.at)) continue;
      const waiting = sent !== undefined && this.#outbox.has(sent.last);
      if (waiting && !isDue(context, sent.at + sent.repeatMs)) continue;
      const submissions = this.#outbox.oldestOrdinary();
      if (submissions.length === 0) return;
      context.out.send(peer, { type: "handoff", epoch, submissions });
      const repeatMs = waiting ? Math.min(MAX_REPEAT_MS, 2 * sent.repeatMs) : FIRST_REPEAT_MS;
      const last = this.#outbox.idOf(submissions.at(-1)!.batch);
      this.#sent.set(peer, { at: context.now, repeatMs, last });
      context.out.wake(context.now + repeatMs);
    }
  }

  /** Those of a former member's batches that this member takes. Throws on a lie. */
  *receive(peer: Hex, submissions: readonly Submission[], view: View): Generator<Submission> {
    if (view.self === undefined || view.committee.indexOf(peer) !== undefined) return;
    if (!this.#membersUpTo(view.epoch).has(peer)) return;
    for (const { batch, body } of submissions) {
      if (batch.exclusive || (batch.topic !== undefined && view.committee.rules < 2)) {
        throw new AlephError("invalid", "it handed over a batch that no member can propose");
      }
      checkBody(batch, body);
      if (this.#outbox.fullness > OUTBOX_SHARE) return;
      // The body is a view of its frame, which is the engine's only for this step.
      yield { batch, body: new Uint8Array(body) };
    }
  }

  /** Read once an epoch, since any follower can send handoffs, and they are not rationed. */
  #membersUpTo(epoch: number): ReadonlySet<Hex> {
    if (this.#members?.epoch !== epoch) {
      const { archive, network } = this.#context;
      const past = [network.founders, ...archive.handovers(0, -1).map(({ header }) => header.next)];
      this.#members = { epoch, keys: new Set(past.flatMap(({ keys }) => keys)) };
    }
    return this.#members.keys;
  }
}
