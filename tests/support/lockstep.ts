/** Real members on virtual disks, moved by hand: for tests that need one exact sequence of events. */
import { concat, utf8 } from "../../src/base/bytes.ts";
import { suiteOf } from "../../src/crypto/coin.ts";
import { Committee } from "../../src/crypto/committee.ts";
import { defineNetwork, type Network } from "../../src/crypto/network.ts";
import type { Message } from "../../src/engine/messages.ts";
import { Member, type MemberOptions } from "../../src/node/member.ts";
import { describeBatch, nonceOfKey, packMessages } from "../../src/poset/batch.ts";
import { VirtualDisk } from "../../src/simulation/disk.ts";
import { Store } from "../../src/store/store.ts";
import { decodeMessage } from "../../src/transport/wire.ts";
import { seeded } from "./random.ts";

export const SUITES = [1, 2, 3, 4, 5].map((seed) => suiteOf(new Uint8Array(32).fill(seed)));
export const KEYS = SUITES.map((suite) => suite.publicKey);

export class Lockstep {
  readonly network: Network;
  readonly members = new Map<number, Member>();
  readonly stores = new Map<number, Store>();
  /** Returns whether a message arrives. */
  passes = (_from: number, _to: number, _message: Message) => true;
  readonly #below = seeded(1);
  #frames: { from: number; to: number; frame: Uint8Array }[] = [];
  #now = 0;
  #serial = 0;

  constructor(founders: number, settings = {}) {
    this.network = defineNetwork("lockstep", new Committee(KEYS.slice(0, founders)), settings);
  }

  /** Starts a member on an empty disk, in place of any that has its key. */
  start(index: number, options: Partial<MemberOptions> & { retainBytes?: number } = {}) {
    this.#frames = this.#frames.filter(({ from, to }) => from !== index && to !== index);
    for (const other of this.members.values()) {
      other.handle({ type: "disconnected", peer: KEYS[index]! });
    }
    const { network } = this;
    const disk = new VirtualDisk(() => {});
    const store = new Store({
      database: disk.database,
      segments: disk,
      journal: disk.journal,
      network,
      retainBytes: options.retainBytes,
    });
    const member = new Member({
      store,
      network,
      suite: SUITES[index]!,
      mode: "default",
      clock: () => this.#now,
      random: {
        below: this.#below,
        bytes: (length) => new Uint8Array(length).map(() => this.#below(256)),
      },
      outlet: {
        send: (peer, parts) =>
          this.#frames.push({ from: index, to: KEYS.indexOf(peer), frame: concat(parts) }),
        drop() {},
        deliver() {},
        wantsBodies: () => false,
        log() {},
      },
      ...options,
    });
    this.members.set(index, member);
    this.stores.set(index, store);
    return member;
  }

  /** Connects one member with others, or with all. */
  connect(index: number, others = [...this.members.keys()]) {
    for (const other of others) {
      if (other === index || this.members.get(index)!.engine.peers.has(KEYS[other]!)) continue;
      this.members.get(index)!.handle({ type: "connected", peer: KEYS[other]! });
      this.members.get(other)!.handle({ type: "connected", peer: KEYS[index]! });
    }
  }

  submit(index: number, size = 8) {
    const key = `${this.#serial++}`;
    const body = packMessages([utf8(key.padEnd(size))]);
    this.members.get(index)!.handle({
      type: "submit",
      body,
      batch: describeBatch(body, nonceOfKey(key), false),
    });
  }

  /** In each round every member flushes, and then all that was sent arrives. */
  run(rounds: number, roundMs = 50) {
    for (; rounds > 0; rounds--) {
      this.#now += roundMs;
      for (const member of this.members.values()) member.flush();
      for (const { from, to, frame } of this.#frames.splice(0)) {
        if (!this.passes(from, to, decodeMessage(frame))) continue;
        // A real node frees such a frame at once.
        if (this.members.get(to)?.receive(KEYS[from]!, frame)) frame.fill(0);
      }
    }
  }

  /** Each member's state and log length. */
  summary() {
    return [...this.members.values()].map(({ engine }) => `${engine.state} ${engine.tip.length}`);
  }
}

export function runningCommittee(size: number, settings = {}, options = (_index: number) => ({})) {
  const world = new Lockstep(size, settings);
  for (let i = 0; i < size; i++) {
    world.start(i, options(i));
    world.connect(i);
  }
  world.run(10);
  return world;
}
