/** A member that follows the first epoch of a real committee, and signs whatever it is asked to. */
import { randomBytes, randomInt } from "node:crypto";
import type { Hex } from "../../src/base/bytes.ts";
import type { Roster } from "../../src/config/peers_file.ts";
import { NEWEST_RULES } from "../../src/crypto/committee.ts";
import { genesisOf } from "../../src/crypto/network.ts";
import { dealingLength, type Signer } from "../../src/crypto/suite.ts";
import type { Message, Parcel, Request } from "../../src/engine/messages.ts";
import { paddingOf } from "../../src/engine/sync/pages.ts";
import { type Batch, describeBatch, NONCE_LENGTH, packMessages } from "../../src/poset/batch.ts";
import {
  bareHeader,
  decodeHeader,
  type EpochIdentity,
  type Header,
  signHeader,
  trustHeader,
} from "../../src/poset/header.ts";
import { Poset } from "../../src/poset/poset.ts";
import { MAX_TOPIC_BYTES } from "../../src/poset/topic.ts";
import { Unit } from "../../src/poset/unit.ts";
import { type ChainLimits, chainLimits, validUnit } from "../../src/poset/validity.ts";
import { Line } from "./line.ts";

const STATUS_MS = 1000;
const RANDOM = { bytes: randomBytes, below: randomInt };

/** Batches with their bodies. */
export interface Cargo {
  readonly batches: readonly Batch[];
  readonly bodies: readonly Uint8Array[];
}

/**
 * Tiny batches, which take the most memory for their weight. The longest topic adds no weight, and one
 * character beyond Latin-1 doubles its size as a string. Without it, more of them fit in a byte limit.
 */
export function cargoOf(count: number, withTopics: boolean): Cargo {
  const bodies = Array.from({ length: count }, () => packMessages([randomBytes(4)]));
  const batches = bodies.map((body) => {
    const nonce = randomBytes(NONCE_LENGTH).toHex();
    const topic = withTopics ? `ā${nonce}`.padEnd(MAX_TOPIC_BYTES - 1, ".") : undefined;
    return describeBatch(body, nonce, false, topic);
  });
  return { batches, bodies };
}

export class Traitor implements AsyncDisposable {
  readonly lines: readonly Line[];
  readonly self: number;
  readonly limits: ChainLimits;
  /** The honest members' units, and its own that it has shown to all. */
  readonly poset: Poset;
  /** Gives the units with which to answer a request for units or ancestors. */
  answer: (line: Line, request: Request) => readonly Parcel[] = () => [];
  onGrowth: () => void = () => {};
  readonly #signer: Signer;
  readonly #epoch: EpochIdentity;
  readonly #waiting = new Map<Hex, Header>();
  readonly #timer: ReturnType<typeof setInterval>;

  constructor({ network, peers }: Roster, signer: Signer) {
    const committee = network.founders;
    this.#signer = signer;
    this.#epoch = { committee, genesis: genesisOf(network.id, committee) };
    this.self = committee.indexOf(signer.publicKey)!;
    this.limits = chainLimits(committee.size, network.epochBytes, committee.rules);
    this.poset = new Poset(committee.size);
    this.lines = peers.filter((peer) => peer.publicKey !== signer.publicKey).map((peer) => {
      const line = new Line(peer, signer, network);
      line.onMessage = (message): void => this.#hear(line, message);
      return line;
    });
    this.#timer = setInterval(() => this.lines.forEach((line) => this.#greet(line)), STATUS_MS);
  }

  /** Its newest unit that all have been shown. */
  get tip(): Unit | undefined {
    return this.poset.newest(this.self);
  }

  /** Any header at all. Whether it is valid is the caller's business. */
  sign(height: number, parents: readonly Hex[], batches: readonly Batch[]): Header {
    const dealing = height === 0 ? new Uint8Array(dealingLength(this.poset.members)) : undefined;
    const draft = { creator: this.self, height, parents, batches, shares: [], dealing };
    return signHeader({ ...draft, clock: Date.now() }, this.#epoch.genesis, this.#signer);
  }

  /** Throws unless the unit is valid. */
  build(parents: readonly Unit[], batches: readonly Batch[]): Unit {
    const hashes = parents.map(({ hash }) => hash);
    return validUnit(
      this.sign((parents[0]?.height ?? -1) + 1, hashes, batches),
      parents,
      this.limits,
    );
  }

  /** An unsigned unit with no messages, to see what one on these parents would be. */
  draft(parents: readonly Unit[]): Unit {
    return new Unit(bareHeader(this.self, parents), parents, this.poset.members);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    clearInterval(this.#timer);
    await Promise.all(this.lines.map((line) => line[Symbol.asyncDispose]()));
  }

  #greet(line: Line): void {
    const heights = this.poset.heights();
    const silent = {
      yours: undefined,
      final: undefined,
      seal: undefined,
      paused: false,
      stalled: false,
    };
    line.send({
      type: "status",
      epoch: 0,
      firstEpoch: 0,
      heights,
      ...silent,
      rules: NEWEST_RULES,
      clock: Date.now(),
    });
    line.send({ type: "getUnits", epoch: 0, heights, limit: undefined });
  }

  #hear(line: Line, message: Message): void {
    switch (message.type) {
      case "push":
      case "units":
        return message.epoch === 0 ? this.#take(message.parcels) : undefined;
      case "getHeaders":
        return void line.send({ type: "headers", id: message.id, headers: [] });
      case "getPadding":
        return void line.send({
          type: "padding",
          id: message.id,
          padding: paddingOf(message.bytes, RANDOM),
        });
      case "getAncestors":
        return void line.send({ type: "ancestors", epoch: 0, parcels: this.answer(line, message) });
      case "getUnits": {
        const [parcels, heights] = [this.answer(line, message), this.poset.heights()];
        return void line.send({
          type: "units",
          epoch: 0,
          parcels,
          more: false,
          heights,
          next: undefined,
        });
      }
    }
  }

  #take(parcels: readonly Parcel[]): void {
    const { poset } = this;
    for (const parcel of parcels) {
      const header = trustHeader(decodeHeader(parcel.header, this.#epoch));
      if (!poset.has(header.hash) && header.creator !== this.self) {
        this.#waiting.set(header.hash, header);
      }
    }
    for (let size = -1; size !== this.#waiting.size;) {
      size = this.#waiting.size;
      for (const header of this.#waiting.values()) {
        if (!header.parents.every((hash) => poset.has(hash))) continue;
        poset.add(new Unit(header, header.parents.map((hash) => poset.get(hash)!), poset.members));
        this.#waiting.delete(header.hash);
      }
    }
    this.onGrowth();
  }
}
