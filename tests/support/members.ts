import { concat, toHex } from "../../src/base/bytes.ts";
import type { Settings } from "../../src/crypto/network.ts";
import type { Message } from "../../src/engine/messages.ts";
import { LogReader } from "../../src/node/log_reader.ts";
import { Member } from "../../src/node/member.ts";
import { batchId, describeBatch, NONCE_LENGTH, packMessages } from "../../src/poset/batch.ts";
import { VirtualDisk } from "../../src/simulation/disk.ts";
import { Store } from "../../src/store/store.ts";
import { decodeMessage } from "../../src/transport/wire.ts";
import { fixedCommittee } from "./committee.ts";
import { seeded } from "./random.ts";

function submissionOf(message: Uint8Array) {
  const body = packMessages([message]);
  return { body, batch: describeBatch(body, toHex(new Uint8Array(NONCE_LENGTH)), false) };
}

/** Honest members with stores in memory, on a virtual clock and a network without delay. */
export class Members {
  readonly disks: VirtualDisk[];
  readonly stores: Store[] = [];
  readonly members: Member[] = [];
  now = 0;
  flushes = 0;
  retainBytes: number | undefined;
  /** Changes a message on its way, or loses it. */
  tamper: ((from: number, message: Message) => Message | undefined) | undefined;
  readonly #committee: ReturnType<typeof fixedCommittee>;
  readonly #wakeAt: number[] = [];
  readonly #frames: [from: number, to: number, frame: Uint8Array][] = [];

  constructor(size: number, settings: Partial<Settings> = {}) {
    this.#committee = fixedCommittee(size, settings);
    const { keys } = this.#committee.committee;
    this.disks = keys.map(() => new VirtualDisk(() => {}));
    keys.forEach((_, i) => this.restart(i));
    this.members.forEach((member, i) => {
      for (const peer of keys.toSpliced(i, 1)) member.handle({ type: "connected", peer });
    });
  }

  /** Loses what is not committed. The new member has no connections. */
  restart(i = 0) {
    const { network, suites, committee } = this.#committee;
    const segments = this.disks[i]!;
    segments.crash();
    const { retainBytes } = this;
    const { database, journal } = segments;
    const store = new Store({ database, segments, journal, network, retainBytes });
    const below = seeded(i);
    const ignore = () => {};
    this.stores[i] = store;
    this.#wakeAt[i] = this.now;
    this.members[i] = new Member({
      network,
      store,
      suite: suites[i]!,
      mode: "default",
      random: { below, bytes: (length) => Uint8Array.from({ length }, () => below(256)) },
      clock: () => this.now,
      outlet: {
        send: (peer, frame) => this.#frames.push([i, committee.indexOf(peer)!, concat(frame)]),
        drop: ignore,
        deliver: ignore,
        wantsBodies: () => false,
        log: ignore,
      },
    });
  }

  /** Hands a member a message. The same message again is a duplicate. */
  submit(message: Uint8Array, i = 0) {
    this.members[i]!.handle({ type: "submit", ...submissionOf(message) });
    this.#wakeAt[i] = this.now;
  }

  idOf(message: Uint8Array) {
    return batchId(submissionOf(message).batch, "");
  }

  run(milliseconds: number) {
    const { keys } = this.#committee.committee;
    for (const end = this.now + milliseconds; this.now < end;) {
      for (const [from, to, frame] of this.#frames.splice(0)) {
        const message = this.tamper?.(from, decodeMessage(frame));
        if (this.tamper === undefined) this.members[to]!.receive(keys[from]!, frame);
        else if (message) this.members[to]!.handle({ type: "message", peer: keys[from]!, message });
        this.#wakeAt[to] = this.now;
      }
      this.members.forEach((member, i) => {
        if (this.#wakeAt[i]! > this.now) return;
        this.#wakeAt[i] = member.flush();
        this.flushes++;
      });
      if (this.#frames.length > 0) continue;
      this.now = Math.max(this.now, Math.min(end, ...this.#wakeAt));
    }
  }

  /** The messages in a member's log, which holds one to a batch. */
  read(from = 0, i = 0) {
    return new LogReader(this.stores[i]!.history).read(from, { messages: 1000, bytes: Infinity })
      .batches
      .map(({ body }) => body.slice(4));
  }

  /** Damages a member's database, as its disk might. */
  spoil(sql: string, i = 0) {
    this.disks[i]!.database.run(sql);
    this.stores[i]!.commitDatabase();
  }

  /** Changes the last byte of the stored body of an entry. */
  spoilBody(index: number, i = 0) {
    const { body, batch } = this.stores[i]!.history.placementAt(index)!;
    const bytes = this.disks[i]!.read(body!.epoch, body!.start, batch.size)!;
    this.disks[i]!.overwrite(body!.epoch, body!.start, bytes.with(-1, bytes.at(-1)! ^ 1));
    // The journal may hold a sound copy.
    this.stores[i]!.commitDatabase();
  }

  /** The size of the first member's database. */
  get databaseBytes() {
    const sql = "SELECT page_count * page_size AS bytes FROM pragma_page_count, pragma_page_size";
    return this.disks[0]!.database.get<{ bytes: number }>(sql)!.bytes;
  }

  [Symbol.dispose]() {
    for (const disk of this.disks) disk.close();
  }
}
