import type { Hex } from "../base/bytes.ts";
import type { AlephError } from "../base/errors.ts";
import type { Acknowledgement, ValidatedBatch, WaitLevel } from "../contract/batches.ts";
import type { Delivery, Promised } from "../engine/effects.ts";
import type { Block } from "../ordering/block.ts";
import type { Batch } from "../poset/batch.ts";
import type { Histogram } from "./service.ts";
import { Waiting } from "./waiting.ts";

const IS_ENOUGH: Readonly<Record<WaitLevel, (news: Acknowledgement) => boolean>> = {
  accepted: () => true,
  validated: ({ status }) => status !== "accepted",
  ordered: ({ status }) => status === "ordered",
};
const SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];

export interface Watcher {
  listener(batch: ValidatedBatch): void;
  onEnd(): void;
}

/** Those who wait on a node: submitters, readers at the log's end, and watchers of validation. */
export class Subscribers {
  readonly watchers: Set<Watcher> = new Set();
  readonly totals = {
    submissionsRefused: 0,
    messagesAccepted: 0,
    messagesOrdered: 0,
    bytesOrdered: 0,
    blocks: 0,
  };
  readonly #submitters = new Waiting<Hex, Acknowledgement>();
  /** How many of them need less than a place in the log. */
  readonly #waitingFor = { accepted: 0, validated: 0 };
  readonly #readers = new Waiting<number, undefined>();
  /** For the batches in the outbox. */
  readonly #acceptedAt = new Map<Hex, number>();
  readonly #orderSeconds = { bounds: SECONDS, counts: [...SECONDS, 0].map(() => 0), sum: 0 };

  get orderSeconds(): Histogram {
    return structuredClone(this.#orderSeconds);
  }

  checkRoom(): void {
    this.#submitters.checkRoom();
  }

  /** Counts a batch that has entered the outbox. */
  admitted(id: Hex, batch: Batch): void {
    this.#acceptedAt.set(id, performance.now());
    this.totals.messagesAccepted += batch.count;
  }

  acknowledgement(id: Hex, wait: WaitLevel, signal?: AbortSignal): Promise<Acknowledgement> {
    const news = this.#submitters.wait(id, IS_ENOUGH[wait], signal);
    if (wait === "ordered") return news;
    this.#waitingFor[wait]++;
    return news.finally(() => this.#waitingFor[wait]--);
  }

  get wantsValidated(): boolean {
    return this.#waitingFor.validated + this.watchers.size > 0;
  }

  /** Whether anyone may be waiting for this. */
  needs(delivery: Delivery): boolean {
    return delivery.type !== "accepted" || delivery.index !== undefined ||
      this.#waitingFor.accepted > 0;
  }

  /** For an index at or past the log's end. */
  entry(index: number, signal: AbortSignal | undefined): Promise<undefined> {
    return this.#readers.wait(index, () => true, signal);
  }

  onAccepted({ id, count, index }: Delivery & { type: "accepted" }): void {
    this.#submitters.offer(
      id,
      index === undefined
        ? { id, count, status: "accepted" }
        : { id, count, status: "ordered", index },
    );
  }

  onValidated(promised: Promised, body: Uint8Array | undefined): void {
    const { id, batch: { count } } = promised;
    this.#submitters.offer(id, { id, count, status: "validated" });
    if (body === undefined) return this.#endWatchers();
    for (const watcher of this.watchers) watcher.listener({ ...promised, body });
  }

  onBlock({ header, placements }: Block, ids: readonly Hex[]): void {
    const now = performance.now();
    placements.forEach(({ index, batch: { count } }, i) => {
      const id = ids[i]!;
      this.#submitters.offer(id, { id, count, status: "ordered", index });
      this.#observe(id, now);
      this.totals.messagesOrdered += count;
    });
    this.totals.bytesOrdered += header.bytes;
    this.totals.blocks++;
    this.onLength(header.logLength);
  }

  onLength(logLength: number): void {
    for (const index of this.#readers.keys()) {
      if (index < logLength) this.#readers.offer(index, undefined);
    }
  }

  failSubmitters(error: AlephError): void {
    this.#submitters.failAll(error);
  }

  failAll(error: AlephError): void {
    this.failSubmitters(error);
    this.#readers.failAll(error);
    this.#acceptedAt.clear();
    this.#endWatchers();
  }

  #endWatchers(): void {
    const watchers = [...this.watchers];
    this.watchers.clear();
    for (const watcher of watchers) watcher.onEnd();
  }

  #observe(id: Hex, now: number): void {
    const acceptedAt = this.#acceptedAt.get(id);
    if (acceptedAt === undefined) return;
    this.#acceptedAt.delete(id);
    const seconds = (now - acceptedAt) / 1000;
    let bucket = 0;
    while (bucket < SECONDS.length && SECONDS[bucket]! < seconds) bucket++;
    this.#orderSeconds.counts[bucket]!++;
    this.#orderSeconds.sum += seconds;
  }
}
