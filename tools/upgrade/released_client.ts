/** A user who has not upgraded: the release's own client, which records what it sees. */
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { type Client, verifyReceipt } from "../../mod.ts";
import { messageOf } from "../../src/base/errors.ts";
import { eventually } from "../../src/local/eventually.ts";
import type { Library } from "../support/build.ts";
import { emptyHistory, type Entry, type History, type Write } from "../support/history.ts";
import type { MixedCommittee } from "../support/mixed_committee.ts";
import { digestOf, historyEntryOf } from "../support/traffic.ts";

const PAUSE_MS = 50;
/** How many entries a visit reads at each end of the log. */
const VISIT_ENTRIES = 20;
/** Stands for the member in the history where the client chooses it. */
const ANY_MEMBER = -1;

/** A message under an idempotency key, with its index and its receipt. */
interface Keepsake {
  readonly message: Uint8Array;
  readonly index: number;
  readonly receipt: string;
  /** Rules 1 ordered it, so the release must be able to check it for ever. */
  readonly checkable: boolean;
}

export class ReleasedClient implements AsyncDisposable {
  readonly history: History = emptyHistory();
  /** How many entries it has followed, and how many receipts it has checked. */
  readonly totals = { followed: 0, receipts: 0 };
  readonly #library: Library;
  readonly #committee: MixedCommittee;
  readonly #keepsakes: Keepsake[] = [];
  #client!: Client;
  #writing!: Promise<void>;
  #following!: Promise<void>;
  #checks = true;
  #writes = true;
  #closed = false;

  /** Starts to write and to follow the log, failing over between all members. */
  constructor(library: Library, committee: MixedCommittee) {
    this.#library = library;
    this.#committee = committee;
    this.#start();
  }

  /**
   * Uses one member alone, so that failing over can hide nothing. It submits, reads both ends of
   * the log, and tries the keys and receipts of all visits so far.
   */
  async visit(member: number): Promise<void> {
    const members = [this.#committee.nodes[member]!.url];
    using client = this.#connect(members, this.#checks);
    using checking = this.#connect(members, true);
    const message = randomBytes(32);
    const index = await this.#submit(client, member, message);
    const receipt = await client.receipt(index);
    this.#keepsakes.push({ message, index, receipt, checkable: this.#checks });
    for (const keepsake of this.#keepsakes) {
      await this.#try(keepsake, keepsake.checkable ? checking : client, member);
    }
    for (const from of [0, Math.max(0, index + 1 - VISIT_ENTRIES)]) {
      const entries: Entry[] = [];
      for await (const entry of client.log({ from, follow: true })) {
        if (entries.push(historyEntryOf(entry)) === VISIT_ENTRIES || entry.index === index) break;
      }
      this.history.reads.push({ host: member, from, entries, at: performance.now() });
    }
  }

  /**
   * The release cannot read a receipt for an entry of rules 2. From here on it writes and follows
   * without checking, and checks only the entries of its earlier visits.
   */
  async stopChecking(): Promise<void> {
    await this.stopWriting();
    await this[Symbol.asyncDispose]();
    this.#checks = false;
    this.#start();
  }

  async stopWriting(): Promise<void> {
    this.#writes = false;
    await this.#writing;
  }

  /** Waits until it has followed the log this far, or has failed. */
  async reach(length: number): Promise<void> {
    await eventually(
      `the released client to read ${length} entries`,
      () => this.totals.followed >= length || this.history.incidents.length > 0,
    );
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#closed = true;
    this.#client.close();
    await Promise.all([this.stopWriting(), this.#following]);
  }

  #start(): void {
    [this.#writes, this.#closed] = [true, false];
    this.#client = this.#connect(this.#committee.nodes.map((node) => node.url), this.#checks);
    this.#writing = this.#keepWriting().catch((error) => this.#failed("writing", error));
    this.#following = this.#follow().catch((error) => this.#failed("following", error));
  }

  #connect(members: string[], checks: boolean): Client {
    return this.#library.connect({
      members,
      peers: checks ? this.#committee.peersPath : undefined,
      onMemberError: (error, member): void => {
        // A member may be down or busy. Anything else means that the two do not understand each other.
        if (!["unavailable", "overloaded"].includes(error.code)) {
          this.#failed(`at ${member}`, error);
        }
      },
    });
  }

  #failed(doing: string, error: unknown): void {
    if (this.#closed) return;
    this.history.incidents.push(`the released client, ${doing}: ${messageOf(error)}`);
  }

  async #submit(client: Client, host: number, message: Uint8Array): Promise<number> {
    const write: Write = { message: digestOf(message), sentAt: performance.now() };
    this.history.writes.push(write);
    const index = (await client.submit(message, { idempotencyKey: write.message })).index!;
    write.accepted = true;
    write.ordered = { host, index, at: performance.now() };
    return index;
  }

  async #try(keepsake: Keepsake, client: Client, member: number): Promise<void> {
    const { message, index, receipt, checkable } = keepsake;
    const digest = digestOf(message);
    const again = await client.submit(message, { idempotencyKey: digest });
    if (again.index !== index) {
      this.#failed(`at member ${member}`, `the key of entry ${index} now gives ${again.index}`);
    }
    for (const text of [receipt, await client.receipt(index)]) {
      for (const verify of [verifyReceipt, ...checkable ? [this.#library.verifyReceipt] : []]) {
        const entries = [historyEntryOf(verify(text, this.#committee.peersPath))];
        this.history.reads.push({ host: member, from: index, entries, at: performance.now() });
      }
      this.totals.receipts++;
    }
  }

  async #keepWriting(): Promise<void> {
    for (; this.#writes; await sleep(PAUSE_MS)) {
      await this.#submit(this.#client, ANY_MEMBER, randomBytes(64));
    }
  }

  async #follow(): Promise<void> {
    for await (const entry of this.#client.log({ from: this.totals.followed, follow: true })) {
      const [from, entries] = [this.totals.followed++, [historyEntryOf(entry)]];
      this.history.reads.push({ host: ANY_MEMBER, from, entries, at: performance.now() });
    }
  }
}
