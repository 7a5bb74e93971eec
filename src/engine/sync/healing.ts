import { type Hex, totalLength } from "../../base/bytes.ts";
import { AlephError } from "../../base/errors.ts";
import { blockHash, endOf, type Placement, rootOf } from "../../ordering/block.ts";
import { checkBody } from "../../poset/batch.ts";
import type { Gap } from "../archive.ts";
import { type Context, isDue, pageBytesFor } from "../context.ts";
import type { Mend } from "../effects.ts";
import { type HistoryReply, PAGE_RECORDS } from "../messages.ts";
import { HEADER_BYTES, type Page, PLACEMENT_BYTES } from "./epoch_download.ts";
import type { Fetcher, Outcome, Question, Wish } from "./fetcher.ts";

/** How long a gap holds up a newly found one. Against older ones, this doubles whenever it runs out. */
const TURN_MS = 2000;
const MAX_TURN_MS = 600_000;
/** The pause before a gap that no peer could fill is tried again. */
const RETRY_MS = 3000;
/** A scan finds damage piece by piece, so the end of a repair is logged after this much quiet. */
const QUIET_MS = 1000;
/** A tick looks at no more damaged places. */
const PLACES_PER_TICK = 8;

/** The attempt to fill one gap. A reply that comes after it has ended is still used. */
interface Turn {
  readonly gap: Gap;
  /** When it began, or last got a page of a block that goes on. */
  activeAt: number;
  mended: boolean;
  /** The peers that have answered with nothing, or with a lie. */
  readonly failed: Set<Hex>;
  /** What each peer has sent so far of a block that is larger than a page. */
  readonly partials: Map<Hex, Placement[]>;
}

/** One request for part of a gap. `check` throws on a lie. */
interface Part {
  readonly range: Page["range"];
  /** For a page of a block, the size of the whole block, since nothing less can be checked. */
  readonly bytes: number;
  /** Nothing if the reply is useless, and no mends if it must be continued. */
  check(reply: HistoryReply): Mend[] | undefined;
}

function lie(what: string): never {
  throw new AlephError("invalid", `it served ${what} that this member's log contradicts`);
}

function headersPart({ from: lowest, to, hash }: Gap & { type: "headers" }, bytes: number): Part {
  const from = Math.max(lowest, to - Math.ceil(bytes / HEADER_BYTES));
  const check = (reply: HistoryReply): Mend[] | undefined => {
    if (reply.type !== "headers") lie("a reply");
    let expected = hash;
    const mends = reply.headers.slice(0, to - from).map((header) => {
      if (blockHash(header) !== expected) lie("a block header");
      expected = header.previous;
      return { header };
    });
    return mends.length > 0 ? mends : undefined;
  };
  return { range: { type: "getHeaders", from, to }, bytes: (to - from) * HEADER_BYTES, check };
}

function placementsPart({ header, from }: Gap & { type: "placements" }, sent: Placement[]): Part {
  const before = sent.length;
  const check = (reply: HistoryReply): Mend[] | undefined => {
    if (reply.type !== "placements") lie("a reply");
    // The request was repeated, and the other reply came first.
    if (sent.length !== before) return [];
    if (reply.placements.some((placement) => endOf(placement) > header.logLength)) lie("a block");
    sent.push(...reply.placements);
    // Only full pages are continued, so that no peer can hold on with small ones.
    if (sent.length < header.batches) {
      return reply.placements.length === PAGE_RECORDS ? [] : undefined;
    }
    if (rootOf(sent) !== header.root) lie("a block");
    return [{ block: { header, placements: sent } }];
  };
  return {
    range: {
      type: "getPlacements",
      from: before ? endOf(sent.at(-1)!) : from,
      to: header.logLength,
    },
    bytes: header.batches * PLACEMENT_BYTES,
    check,
  };
}

function bodiesPart({ placements }: Gap & { type: "bodies" }, limit: number): Part {
  const wanted: Placement[] = [];
  let bytes = 0;
  for (const placement of placements) {
    if (bytes > 0 && bytes + placement.batch.size > limit) break;
    wanted.push(placement);
    bytes += placement.batch.size;
  }
  const check = (reply: HistoryReply): Mend[] | undefined => {
    if (reply.type !== "bodies") lie("a reply");
    const mends = reply.bodies.map((body, i) => {
      const { index, batch } = wanted[i] ?? lie("more messages than were asked for");
      checkBody(batch, body);
      return { index, body };
    });
    return mends.length > 0 ? mends : undefined;
  };
  const range = { type: "getBodies", from: wanted[0]!.index, to: endOf(wanted.at(-1)!) } as const;
  return { range, bytes, check };
}

/**
 * Fetches damaged or missing parts of the stored log again, one gap at a time. A header is checked
 * against the block after it, placements against their header, and a body against its placement.
 */
export class Healing {
  readonly #context: Context;
  readonly #fetcher: Fetcher;
  #turn: Turn | undefined;
  #turnMs = TURN_MS;
  #retryAt = 0;
  /** The time of the last mend that is not logged yet. */
  #mendedAt: number | undefined;

  constructor(context: Context, fetcher: Fetcher) {
    this.#context = context;
    this.#fetcher = fetcher;
  }

  tick(): void {
    const { archive, peers, now } = this.#context;
    if (this.#turn !== undefined && this.#isOver(this.#turn)) {
      this.#turn = undefined;
      this.#retryAt = now + RETRY_MS;
    }
    const turn = peers.size > 0 ? this.#turn ??= this.#nextTurn() : undefined;
    if (turn !== undefined) {
      const asked = [...peers.keys()].filter((peer) => !turn.failed.has(peer));
      this.#fetcher.schedule("healing", asked.map((peer) => this.#wish(peer, turn)));
    } else if (archive.damage.size === 0) this.#logEnd();
  }

  #logEnd(): void {
    if (this.#mendedAt === undefined || !isDue(this.#context, this.#mendedAt + QUIET_MS)) return;
    this.#mendedAt = undefined;
    this.#context.out.notes.push(["info", "the damage that was found is mended"]);
  }

  #isOver({ activeAt, failed }: Turn): boolean {
    const context = this.#context;
    const { size, fresh } = context.archive.damage;
    if (size === 0 || context.peers.keys().every((peer) => failed.has(peer))) return true;
    if (fresh > 0) return isDue(context, activeAt + TURN_MS);
    if (!isDue(context, activeAt + this.#turnMs)) return false;
    this.#turnMs = Math.min(MAX_TURN_MS, 2 * this.#turnMs);
    return true;
  }

  #nextTurn(): Turn | undefined {
    const context = this.#context;
    const { archive, now } = context;
    for (let places = 0; places < PLACES_PER_TICK; places++) {
      const { size, fresh } = archive.damage;
      if (size === 0 || (fresh === 0 && !isDue(context, this.#retryAt))) return undefined;
      const gap = archive.nextGap();
      if (gap === undefined) continue;
      return { gap, activeAt: now, mended: false, failed: new Set(), partials: new Map() };
    }
    context.out.wake(now);
    return undefined;
  }

  #wish(peer: Hex, turn: Turn): Wish {
    const { gap, partials } = turn;
    const pageBytes = pageBytesFor(this.#context, peer);
    if (!partials.has(peer)) partials.set(peer, []);
    const part = gap.type === "headers"
      ? headersPart(gap, pageBytes)
      : gap.type === "bodies"
      ? bodiesPart(gap, pageBytes)
      : placementsPart(gap, partials.get(peer)!);
    const take = (reply: HistoryReply): Outcome => {
      // A lie throws, and must count as the peer's failure too.
      turn.failed.add(peer);
      const mends = part.check(reply);
      if (mends === undefined) return { bytes: 0, fruitless: true };
      turn.failed.delete(peer);
      const bytes = reply.type === "bodies"
        ? totalLength(reply.bodies)
        : reply.type === "placements"
        ? reply.placements.length * PLACEMENT_BYTES
        : mends.length * HEADER_BYTES;
      if (mends.length === 0) return { bytes, fruitless: false, goesOn: this.#goOn(turn) };
      const verified = gap.type === "placements" ? part.bytes : bytes;
      if (!turn.mended) this.#fetcher.noteDelivery("healing", peer, () => verified);
      this.#store(mends, turn);
      return { bytes, fruitless: false };
    };
    const make = (id: number): Question => ({ request: { ...part.range, id }, take });
    return { peer, bulkBytes: part.bytes, make };
  }

  /** A page of a block renews its turn, even one that has ended, unless another block is part-way. */
  #goOn(turn: Turn): boolean {
    const current = this.#turn ?? turn;
    const isTaken = current !== turn && current.partials.values().some(({ length }) => length > 0);
    if (turn.mended || isTaken) return false;
    turn.activeAt = this.#context.now;
    this.#turn = turn;
    return true;
  }

  #store(mends: readonly Mend[], turn: Turn): void {
    const { out } = this.#context;
    for (const mend of mends) out.writes.push({ type: "mend", mend });
    out.deliveries.push({ type: "mended", count: mends.length });
    turn.mended = true;
    if (this.#turn === turn) this.#turn = undefined;
    this.#turnMs = TURN_MS;
    this.#retryAt = 0;
    this.#mendedAt = this.#context.now;
  }
}
