import { type Hex, totalLength } from "../../base/bytes.ts";
import { type Context, isDue } from "../context.ts";
import type { HistoryReply, Request } from "../messages.ts";
import { MIN_PAGE_BYTES, type Wait } from "../peer_record.ts";

/** A connection loses no request, so this is a last resort. It doubles with each repeat. */
const REPEAT_MS = 10_000;
/** The unanswered requests of one lane and peer. With the doubling, no link is slow enough to pass it. */
const MAX_OPEN = 32;
/** The pause after a reply that brought nothing. It doubles with each such reply in a row. */
const FIRST_REST_MS = 25;
const MAX_REST_MS = 1000;
/** What a turn gets beyond the measured times, for a peer's disk and event loop. */
const TURN_SLACK_MS = 100;
/** One turn counts for at most this, so that an outage does not hand the next minutes to others. */
const MAX_TURN_CHARGE_MS = 5000;

/** A rate that a wait rests on is measured again after this long, for each peer that is connected. */
const REMEASURE_MS = 3000;

/** A kind of request. Each peer has one request of each kind under way. */
export type Lane = "ping" | "probe" | "units" | "ancestors" | "seals" | "history" | "healing";

export interface Outcome {
  /** The size of the reply, which measures the link. */
  readonly bytes: number;
  /** The same request would bring nothing again. */
  readonly fruitless: boolean;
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
  /** Called only if the request is sent. */
  make(id: number): Question;
}

interface Asked extends Question {
  readonly at: number;
  /** For a bulk request, the peer's time on turns before it. */
  readonly turnMs: number | undefined;
  /** If it has kept another peer waiting. */
  wait?: Wait;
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
}

/**
 * Decides whom to ask and when, for units, ancestors and history alike. A timer here only ever adds a
 * request. When a peer is asked depends on its own link and its own share of the turns, so no other
 * peer can put it off for long.
 */
export class Fetcher {
  readonly #context: Context;
  readonly #lanes = new Map<Lane, Map<Hex, Channel>>();
  /** Where the turns stand. A peer that had nothing to offer joins here, with no time saved up. */
  #turnMs = 0;
  #nextId = 0;

  constructor(context: Context) {
    this.#context = context;
  }

  /** Sends those of the requests that are due. */
  schedule(lane: Lane, wishes: readonly Wish[]): void {
    const { records } = this.#context;
    const waiting: Wish[] = [];
    for (const wish of wishes) {
      if (!this.isFree(lane, wish.peer)) continue;
      if (wish.bulkBytes === undefined) this.#send(lane, wish);
      else waiting.push(wish);
    }
    if (waiting.length === 0) return;
    const turnMs = ({ peer }: Wish): number => records.of(peer).turnMs;
    for (const wish of waiting) records.of(wish.peer).turnMs = Math.max(turnMs(wish), this.#turnMs);
    waiting.sort((a, b) => turnMs(a) - turnMs(b));
    const underWay = this.#turnsIn(lane).map((turn) => turn.turnMs!);
    this.#turnMs = Math.max(this.#turnMs, Math.min(turnMs(waiting[0]!), ...underWay));
    for (const wish of waiting) if (this.#hasTurn(lane, wish)) this.#send(lane, wish);
  }

  /** Whether a peer may be asked now. If it may later, a tick is due then. */
  isFree(lane: Lane, peer: Hex): boolean {
    const context = this.#context;
    const { pending, repeats, restUntil } = this.#channel(lane, peer);
    if (!context.peers.has(peer)) return false;
    if (pending === undefined) return isDue(context, restUntil);
    const expected = 4 * (context.records.of(peer).roundTrip ?? 0);
    return isDue(context, pending.at + this.#wait(REPEAT_MS + expected) * 2 ** repeats);
  }

  /**
   * Whether others have had their time for a transfer that began at `since`: as long as this peer would
   * need for it several times over. A faulty member chooses such sizes, so the link is measured meanwhile.
   */
  isLate(peer: Hex, since: number, bytes: number): boolean {
    const context = this.#context;
    const record = context.records.of(peer);
    const patience = record.patience(bytes);
    if (patience !== undefined && isDue(context, since + this.#wait(patience))) return true;
    if (context.wires.get(peer) === 1) {
      return patience === undefined && isDue(context, record.assumedDeadline(since, bytes));
    }
    this.measure(peer, bytes);
    return false;
  }

  /** Asks a peer for padding, unless its rate for a transfer of this size is known and recent. */
  measure(peer: Hex, transferBytes: number): void {
    const context = this.#context;
    const record = context.records.of(peer);
    const staleAt = record.measuredAt + REMEASURE_MS * context.peers.size;
    if (context.wires.get(peer) === 1) return;
    if (
      record.patience(transferBytes) !== undefined &&
      (transferBytes <= MIN_PAGE_BYTES || !isDue(context, staleAt))
    ) return;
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

  /** Passes a reply to the request that has its id. Throws on a lie. */
  receive(peer: Hex, reply: HistoryReply): void {
    for (const [lane, channels] of this.#lanes) {
      const channel = channels.get(peer);
      const asked = channel?.open.get(reply.id);
      if (asked === undefined) continue;
      channel!.open.delete(reply.id);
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

  /** The bulk requests under way to peers that are waited for. */
  #turnsIn(lane: Lane): Asked[] {
    const { records, now } = this.#context;
    const turns: Asked[] = [];
    for (const [peer, { pending }] of this.#lanes.get(lane)!) {
      if (pending?.turnMs !== undefined && records.of(peer).isWaitedFor(now)) turns.push(pending);
    }
    return turns;
  }

  /** A turn waits for those of the peers that were ahead in line, until they are late. */
  #hasTurn(lane: Lane, { peer, bulkBytes }: Wish): boolean {
    const context = this.#context;
    const record = context.records.of(peer);
    const ahead = this.#turnsIn(lane).filter(({ turnMs }) => turnMs! <= record.turnMs);
    if (ahead.length === 0) return true;
    const slack = this.#wait(TURN_SLACK_MS + 2 * (record.roundTrip ?? 0));
    const since = Math.max(...ahead.map(({ at }) => at)) + slack;
    if (isDue(context, since) && this.isLate(peer, since, bulkBytes!)) return true;
    for (const turn of ahead) turn.wait = record.waiting(context.now, turn.wait);
    return false;
  }

  #send(lane: Lane, { peer, bulkBytes, make }: Wish): void {
    const { now, out, records } = this.#context;
    const channel = this.#channel(lane, peer);
    if (channel.pending !== undefined) {
      this.#charge(peer, channel.pending, 0);
      channel.repeats++;
    }
    const id = this.#nextId = (this.#nextId + 1) >>> 0;
    const turnMs = bulkBytes === undefined ? undefined : records.of(peer).turnMs;
    const asked = channel.pending = { ...make(id), at: now, turnMs };
    if (asked.take && channel.open.set(id, asked).size > MAX_OPEN) {
      channel.open.delete(channel.open.keys().next().value!);
    }
    out.send(peer, asked.request);
  }

  #close(lane: Lane, peer: Hex, { bytes, fruitless }: Outcome): void {
    const { now, records } = this.#context;
    const channel = this.#channel(lane, peer);
    const { pending, repeats } = channel;
    if (pending === undefined) return;
    // After a repeat, it is not known which request a reply without an id answers.
    if (repeats === 0 || pending.take) records.of(peer).noteTransfer(bytes, pending.at, now);
    this.#charge(peer, pending, bytes);
    const rest = fruitless ? Math.min(MAX_REST_MS, FIRST_REST_MS * 2 ** channel.misses) : 0;
    channel.misses = fruitless ? channel.misses + 1 : 0;
    channel.restUntil = now + this.#wait(rest);
    channel.pending = undefined;
    channel.repeats = 0;
  }

  #charge(peer: Hex, { at, turnMs, wait }: Asked, bytes: number): void {
    if (turnMs === undefined) return;
    const { now, records } = this.#context;
    records.of(peer).turnMs += Math.min(MAX_TURN_CHARGE_MS, 1 + now - at);
    if (wait !== undefined) records.of(peer).noteWait(wait, bytes, now);
  }

  #wait(ms: number): number {
    return ms * this.#context.tuning.waits;
  }

  #channel(lane: Lane, peer: Hex): Channel {
    let channels = this.#lanes.get(lane);
    if (channels === undefined) this.#lanes.set(lane, channels = new Map());
    let channel = channels.get(peer);
    if (channel === undefined) {
      channel = { pending: undefined, open: new Map(), repeats: 0, misses: 0, restUntil: 0 };
      channels.set(peer, channel);
    }
    return channel;
  }
}
