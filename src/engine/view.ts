import type { Hex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { type Committee, NEWEST_RULES } from "../crypto/committee.ts";
import { genesisOf } from "../crypto/network.ts";
import { commonPermutations, type Permutations } from "../crypto/permutation.ts";
import { blockHash } from "../ordering/block.ts";
import { LeaderlessCoin } from "../ordering/leaderless_coin.ts";
import { Promises } from "../ordering/promises.ts";
import type { Seal } from "../ordering/seal.ts";
import { Sequencer } from "../ordering/sequencer.ts";
import { TimingChain } from "../ordering/timing.ts";
import { checkBody } from "../poset/batch.ts";
import {
  decodeHeader,
  type Header,
  trustHeader,
  type UncheckedHeader,
  verifyHeader,
} from "../poset/header.ts";
import { Poset } from "../poset/poset.ts";
import type { Unit } from "../poset/unit.ts";
import { type ChainLimits, chainLimits, validUnit } from "../poset/validity.ts";
import type { Saved } from "./archive.ts";
import { Hurry } from "./barrier/hurry.ts";
import { type Context, peersAndFollowers } from "./context.ts";
import type { Outbox } from "./creation/outbox.ts";
import type { Evidence } from "./effects.ts";
import { NO_UNITS, type Parcel } from "./messages.ts";

/** A verified header with its verified bodies, by digest. */
export interface Load {
  readonly header: Header;
  readonly bodies: ReadonlyMap<Hex, Uint8Array>;
}

/** What a member knows of one epoch: its poset, its forkers, and the order that follows. */
export class View {
  readonly epoch: number;
  readonly genesis: Hex;
  readonly committee: Committee;
  /** This node's index, if it is a member and knows the rules. */
  readonly self: number | undefined;
  readonly limits: ChainLimits;
  readonly permutations: Permutations;
  readonly poset: Poset;
  readonly coin: LeaderlessCoin;
  readonly timing: TimingChain;
  readonly sequencer: Sequencer;
  readonly promises: Promises;
  readonly forkers: Map<number, Evidence> = new Map();
  readonly hurry: Hurry = new Hurry(this);
  /** The greatest height of a header that this key signed and the view did not hold. */
  lostHeight = -1;
  /** The latest approval in this member's own chain. */
  ownApproval: Committee | undefined;
  readonly #context: Context;
  readonly #outbox: Outbox;

  /** `seal` ended the epoch before. */
  constructor(context: Context, outbox: Outbox, seal: Seal | undefined) {
    const { network, suite } = context;
    this.#context = context;
    this.#outbox = outbox;
    this.epoch = seal ? seal.header.epoch + 1 : 0;
    this.committee = seal?.header.next ?? network.founders;
    this.genesis = genesisOf(seal ? blockHash(seal.header) : network.id, this.committee);
    const { size, rules } = this.committee;
    this.self = rules > NEWEST_RULES ? undefined : this.committee.indexOf(suite.publicKey);
    this.limits = chainLimits(size, network.epochBytes, rules);
    this.permutations = commonPermutations(this.committee.keys);
    this.poset = new Poset(size);
    this.coin = new LeaderlessCoin(this, suite, this.permutations);
    this.timing = new TimingChain(
      this.poset,
      this.permutations,
      (x, u) => this.coin.toss(x, u),
      rules,
    );
    this.sequencer = new Sequencer(this.timing, this.committee, network);
    this.promises = new Promises(this.poset);
  }

  /** This member's newest unit. */
  get own(): Unit | undefined {
    return this.self === undefined ? undefined : this.poset.newest(this.self);
  }

  /** Whether the view holds anything that still has to be ordered. */
  get busy(): boolean {
    const { sequencer } = this;
    return sequencer.finalLevel !== undefined ||
      this.committee.keys.some((_, i) => sequencer.hasUnsettled(i) && !this.forkers.has(i));
  }

  /** What a sync asks for and offers. Forkers' units travel only as ancestors. */
  heights(): number[] {
    return this.poset.heights().map((height, i) => this.forkers.has(i) ? NO_UNITS : height);
  }

  /** Rebuilds the view from the store. */
  restore(saved: Saved): void {
    for (const evidence of saved.evidence) {
      if (evidence.epoch !== this.epoch) continue;
      this.forkers.set(this.committee.indexOf(evidence.creator)!, evidence);
    }
    for (const bytes of saved.units) {
      this.#insert(this.build(trustHeader(decodeHeader(bytes, this))));
    }
  }

  /** Checks the signature of a header, and notes what it proves by itself. */
  verify(unchecked: UncheckedHeader): Header {
    const header = verifyHeader(unchecked, this, this.#context.suite.verify);
    if (header.creator === this.self && !this.poset.has(header.hash)) {
      this.lostHeight = Math.max(this.lostHeight, header.height);
    }
    this.#checkSlot(header);
    return header;
  }

  /** Verifies a header and its bodies. */
  open(unchecked: UncheckedHeader, bodies: readonly Uint8Array[]): Load {
    const header = this.verify(unchecked);
    if (bodies.length !== header.batches.length) {
      throw new AlephError("invalid", "a unit came without its messages");
    }
    header.batches.forEach((batch, i) => checkBody(batch, bodies[i]!));
    return { header, bodies: new Map(header.batches.map(({ digest }, i) => [digest, bodies[i]!])) };
  }

  /** A unit with its bodies, for sending. Nothing if one of them is damaged. */
  parcelOf(unit: Unit): Parcel | undefined {
    const bodies = unit.header.batches.map(({ digest }) => this.#context.archive.body(digest));
    return bodies.every((body) => body !== undefined)
      ? { header: unit.header.bytes, bodies }
      : undefined;
  }

  /** Throws if the unit is invalid. Its parents must be in the view. */
  build(header: Header): Unit {
    return validUnit(header, header.parents.map((hash) => this.poset.get(hash)!), this.limits);
  }

  /** Adds a unit, with those of its bodies that the store may lack. */
  admit(unit: Unit, bodies: Iterable<readonly [Hex, Uint8Array]> = []): void {
    const { writes } = this.#context.out;
    this.#checkSlot(unit.header);
    for (const [digest, body] of bodies) writes.push({ type: "body", digest, body });
    writes.push({ type: "unit", header: unit.header.bytes, batches: unit.header.batches });
    this.#insert(unit);
  }

  /** Keeps and passes on the first evidence against a member. */
  convict(a: Header, b: Header): void {
    if (this.forkers.has(a.creator)) return;
    const { out } = this.#context;
    const { epoch, genesis } = this;
    const creator = this.committee.keys[a.creator]!;
    const evidence: Evidence = { creator, epoch, genesis, headers: [a.bytes, b.bytes] };
    this.forkers.set(a.creator, evidence);
    out.writes.push({ type: "evidence", evidence });
    const { headers } = evidence;
    out.sends.push({
      to: peersAndFollowers(this.#context),
      message: { type: "evidence", epoch, headers },
    });
    out.notes.push(["warn", "a member forked", { member: creator, epoch, height: a.height }]);
  }

  #checkSlot(header: Header): void {
    const rival = this.poset.at(header.creator, header.height);
    if (rival !== undefined && rival.hash !== header.hash) this.convict(rival.header, header);
  }

  #insert(unit: Unit): void {
    this.poset.add(unit);
    this.sequencer.note(unit);
    this.promises.note(unit);
    if (unit.creator !== this.self) return;
    this.#outbox.markProposed(unit.header.batches);
    this.ownApproval = unit.header.approval ?? this.ownApproval;
  }
}
