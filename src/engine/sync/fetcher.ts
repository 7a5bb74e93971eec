import { type Hex, totalLength } from "../../base/bytes.ts";
import type { Committee } from "../../crypto/committee.ts";
import { type Context, isDue } from "../context.ts";
import { type HistoryReply, PAGE_BYTES, type Request } from "../messages.ts";
import { MIN_PAGE_BYTES } from "../peer_record.ts";
import { Patience } from "./patience.ts";

/** A peer rarely ignores a request, so this is a last resort. It doubles with each repeat. */
const REPEAT_MS = 10_000;
/** The unanswered requests of one lane and peer. With the doubling, no link is slow enough to pass it. */
const MAX_OPEN = 32;
/** The pause after a reply that brought nothing. It doubles with each such reply in a row. */
const FIRST_REST_MS = 25;
const MAX_REST_MS = 1000;

/** A small transfer is not worth a measurement, unless the last one says that it takes this long. */
const BRIEF_MS = 1000;

/** A kind of request. Each peer has one request of each kind under way. */
export type Lane =
  | "ping"
  | "echo"
  | "probe"
  | "units"
  | "ancestors"
  | "seals"
  | "history"
  | "healing";

export interface Outcome {
  /** The size of the reply, which measures the link. */
  readonly bytes: number;
  /** The same request would bring nothing again. */
  readonly fruitless: boolean;
  /** It is a part of one item, so the peer's turn is not over. */
  readonly goesOn?: boolean;
}

export interface Question {
  readonly request: Request;
  /** For a request with an id: takes its reply, however late. Throws on a lie. */
  take?(reply: HistoryReply, elapsedMs: number): Outcome;
}

/** A request that one peer could answer. */
export interface Wish {
  readonly peer: Hex;
  /** For a bulk request, its size. Peers take turns at those, and are asked the others at once. */
  readonly bulkBytes?: number | undefined;
  /** A key that may be pushing the same unasked. */
  readonly pusher?: Hex | undefined;
  /** Called only if the request is sent. */
  make(id: number): Question;
}

interface Asked extends Question {
  readonly at: number;
  readonly bulkBytes: number | undefined;
}

/** One lane of one peer. */
interface Channel {
  /** The newest request, until it is answered. */
  pending: Asked | undefined;
  /** All unanswered ones that have an id. */
  readonly open: Map<number, Asked>;
  repeats: number;
  misses: number;
  restUntil: number;
  goesOn: boolean;
}

/**
 * Decides whom to ask and when, for units, ancestors and history alike. A timer here only ever adds a
 * request.
 */
export class Fetcher {
  readonly #context: Context;
  readonly #lanes = new Map<Lane, Map<Hex, Channel>>();
  readonly #patience = new Map<Lane, Patience>();
  /** By peer, the time at which the last request with an id that it has answered was sent. */
  readonly #readUpTo = new Map<Hex, number>();
  /** The peers whose ping goes just ahead of their next page. */
  readonly #pingsDue = new Set<Hex>();
  #nextId = 0;

  constructor(context: Context) {
    this.#context = context;
  }

  /** Must come before the requests of each tick. */
  beginTick(): void {
    for (const patience of this.#patience.values()) patience.endWaits();
  }

  /** Sends those of the requests that are due. Quick peers go first, and of those the longest in line. */
  schedule(lane: Lane, wishes: readonly Wish[]): void {
    const patience = this.#patienceIn(lane);
    for (const wish of wishes) {
      const { goesOn } = this.#channel(lane, wish.peer);
      if (goesOn && this.isFree(lane, wish.peer)) this.#send(lane, wish);
    }
    const peers = wishes.map(({ peer }) => peer);
    const free = wishes.filter(({ peer }) => this.isFree(lane, peer)).map((wish) => ({
      wish,
      quicker: wish.bulkBytes ? patience.countQuicker(wish.peer, wish.bulkBytes, peers) : 0,
      waited: patience.turnsWaited(wish.peer),
      deliveredAt: patience.deliveredAt(wish.peer),
    })).sort((a, b) =>
      a.quicker - b.quicker || b.waited - a.waited || a.deliveredAt - b.deliveredAt
    );
    for (const { wish, quicker } of free) {
      const { peer, bulkBytes } = wish;
      const senders = bulkBytes ? this.#senders(lane, wish) : [];
      const waits = bulkBytes && patience.holdsBack(peer, bulkBytes, senders, quicker > 0);
      if (!waits) this.#send(lane, wish);
      else if (patience.isPassedOver(peer)) this.measure(peer, PAGE_BYTES);
      else if (patience.needsRate(peer, senders)) this.measure(peer, bulkBytes);
    }
  }

  /**
   * A key has brought new, verified bytes. `spared` says how many of them a peer had to offer. They pay
   * only once its turn is over, or it could keep the turn, and no other link would be measured again.
   */
  noteDelivery(lane: Lane, key: Hex, spared: (peer: Hex) => number): void {
    const patience = this.#patienceIn(lane);
    patience.noteDelivery(key, spared);
    if (!this.#channel(lane, key).pending?.bulkBytes) patience.settle(key);
  }

  /** Whether a peer may be asked now. If it may later, a tick is due then. */
  isFree(lane: Lane, peer: Hex): boolean {
    const context = this.#context;
    const { pending, repeats, restUntil } = this.#channel(lane, peer);
    if (!context.peers.has(peer)) return false;
    if (pending === undefined) return isDue(context, restUntil);
    if (lane !== "ping" && lane !== "echo" && !this.hasRead(peer, pending.at)) return false;
    const expected = 4 * (context.records.of(peer).roundTrip ?? 0);
    return isDue(context, pending.at + this.#wait(REPEAT_MS + expected) * 2 ** repeats);
  }

  /**
   * Whether what was sent to a peer at this time, and any reply to it, has left the link. A connection
   * keeps its order, so the answer to a later request shows it. A repeat before that only fills the link.
   */
  hasRead(peer: Hex, sentAt: number): boolean {
    return sentAt < (this.#readUpTo.get(peer) ?? -Infinity);
  }

  /**
   * Asks for no block headers, which every wire version answers at no cost, and times the answer. Pages
   * are sized by that time, so a request behind one is not timed. It only serves `hasRead`.
   */
  ping(peer: Hex): void {
    const isTimed = !this.#awaitsPage(peer);
    if (!isTimed) this.#pingsDue.add(peer);
    const take = (_: unknown, elapsedMs: number): Outcome => {
      if (isTimed) this.#context.records.of(peer).noteRoundTrip(elapsedMs);
      return { bytes: 0, fruitless: false };
    };
    const make = (id: number): Question => (
      { request: { type: "getHeaders", id, from: 0, to: 0 }, take }
    );
    this.schedule(isTimed ? "ping" : "echo", [{ peer, make }]);
  }

  /** Asks a peer for padding, unless its rate for a transfer of this size is known and recent. */
  measure(peer: Hex, transferBytes: number): void {
    const context = this.#context;
    const record = context.records.of(peer);
    const staleAt = record.measuredAt + record.probeIntervalMs * context.peers.size;
    if (context.wires.get(peer) === 1) return;
    const isBrief = record.allowanceMs(transferBytes, 1) < BRIEF_MS;
    if (transferBytes <= MIN_PAGE_BYTES && isBrief) return;
    if (record.isMeasuredFor(transferBytes) && !isDue(context, staleAt)) return;
    const bytes = Math.ceil(record.probeBytes);
    const take = (reply: HistoryReply): Outcome => {
      const got = reply.type === "padding" ? totalLength(reply.padding) : 0;
      return { bytes: got, fruitless: got < bytes };
    };
    this.schedule("probe", [{
      peer,
      make: (id): Question => ({ request: { type: "getPadding", id, bytes }, take }),
    }]);
  }

  /** The same for each connected member, and also for a transfer that is less than a page. */
  measureAll({ keys }: Committee, transferBytes = 0): void {
    const bytes = Math.max(transferBytes, 2 * MIN_PAGE_BYTES);
    for (const key of keys) if (this.#context.peers.has(key)) this.measure(key, bytes);
  }

  /** Passes a reply to the request that has its id. Throws on a lie. */
  receive(peer: Hex, reply: HistoryReply): void {
    for (const [lane, channels] of this.#lanes) {
      const channel = channels.get(peer);
      const asked = channel?.open.get(reply.id);
      if (asked === undefined) continue;
      channel!.open.delete(reply.id);
      this.#readUpTo.set(peer, asked.at);
      const outcome = asked.take!(reply, this.#context.now - asked.at);
      if (channel!.pending === asked) this.#close(lane, peer, outcome);
    }
  }

  isAsked(lane: Lane, peer: Hex): boolean {
    return this.#channel(lane, peer).pending !== undefined;
  }

  /** For the lanes whose replies have no id. */
  noteReply(lane: Lane, peer: Hex, outcome: Outcome): void {
    this.#close(lane, peer, outcome);
  }

  /** No reply comes to what was asked on a connection that is gone. */
  disconnected(peer: Hex): void {
    for (const lane of this.#lanes.keys()) {
      this.#channel(lane, peer).open.clear();
      this.#close(lane, peer, { bytes: 0, fruitless: true });
    }
  }

  /** Stops waiting in a lane whose requests were about an epoch that is over. */
  clear(lane: Lane): void {
    this.#lanes.delete(lane);
  }

  /** The other keys that may be sending what a peer would be asked for. */
  #senders(lane: Lane, { peer, pusher }: Wish): Hex[] {
    const keys = pusher === undefined ? [] : [pusher];
    for (const [key, { pending }] of this.#lanes.get(lane) ?? []) {
      if (pending?.bulkBytes) keys.push(key);
    }
    // Units that were asked for before an epoch was sealed bring the messages of its history. Replies
    // come in order, so a key that has served history since will send no more of them.
    for (const [key, { pending }] of (lane === "history" && this.#lanes.get("units")) || []) {
      if (pending?.bulkBytes && this.#patienceIn(lane).deliveredAt(key) <= pending.at) {
        keys.push(key);
      }
    }
    return keys.filter((key) => key !== peer);
  }

  #send(lane: Lane, { peer, bulkBytes, make }: Wish): void {
    const { now, out } = this.#context;
    if (bulkBytes && this.#pingsDue.has(peer) && !this.#awaitsPage(peer)) {
      this.#pingsDue.delete(peer);
      this.ping(peer);
    }
    const channel = this.#channel(lane, peer);
    if (channel.pending !== undefined) channel.repeats++;
    const id = this.#nextId = (this.#nextId + 1) >>> 0;
    const asked = channel.pending = { ...make(id), at: now, bulkBytes };
    if (asked.take && channel.open.set(id, asked).size > MAX_OPEN) {
      channel.open.delete(channel.open.keys().next().value!);
    }
    out.send(peer, asked.request);
  }

  #close(lane: Lane, peer: Hex, { bytes, fruitless, goesOn = false }: Outcome): void {
    const { now, records } = this.#context;
    const channel = this.#channel(lane, peer);
    const { pending } = channel;
    if (pending === undefined) return;
    records.of(peer).noteTransfer(bytes, pending.at, now);
    const rest = fruitless ? Math.min(MAX_REST_MS, FIRST_REST_MS * 2 ** channel.misses) : 0;
    channel.misses = fruitless ? channel.misses + 1 : 0;
    channel.restUntil = now + this.#wait(rest);
    channel.pending = undefined;
    channel.repeats = 0;
    channel.goesOn = goesOn;
    if (pending.bulkBytes && !goesOn) this.#patienceIn(lane).endTurn(peer);
  }

  #awaitsPage(peer: Hex): boolean {
    return this.#lanes.values().some((channels) => channels.get(peer)?.pending?.bulkBytes);
  }

  #patienceIn(lane: Lane): Patience {
    let patience = this.#patience.get(lane);
    if (patience === undefined) this.#patience.set(lane, patience = new Patience(this.#context));
    return patience;
  }

  #wait(ms: number): number {
    return ms * this.#context.tuning.waits;
  }

  #channel(lane: Lane, peer: Hex): Channel {
    let channels = this.#lanes.get(lane);
    if (channels === undefined) this.#lanes.set(lane, channels = new Map());
    let channel = channels.get(peer);
    if (channel === undefined) {
      channel = {
        pending: undefined,
        open: new Map(),
        repeats: 0,
        misses: 0,
        restUntil: 0,
        goesOn: false,
      };
      channels.set(peer, channel);
    }
    return channel;
  }
}
