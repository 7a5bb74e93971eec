import type { Hex } from "../base/bytes.ts";
import type { AlephError } from "../base/errors.ts";
import type { Acknowledgement, ValidatedBatch, WaitLevel } from "../contract/batches.ts";
import type { Delivery, Promised } from "../engine/effects.ts";
import type { Block } from "../ordering/block.ts";
import type { Batch } from "../poset/batch.ts";
import type { Histogram } from "./service.ts";
import { Waiting } from "./waiting.ts";

const RANK: Readonly<Record<WaitLevel, number>> = { accepted: 0, validated: 1, ordered: 2 };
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
  readonly #submitters = new Waiting<Hex, Pick<Acknowledgement, "status" | "index">>();
  readonly #waitingFor = { accepted: 0, validated: 0, ordered: 0 };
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

  async acknowledgement(
    id: Hex,
    count: number,
    wait: WaitLevel,
    signal: AbortSignal | undefined,
  ): Promise<Acknowledgement> {
    const enough = ({ status }: Pick<Acknowledgement, "status">): boolean =>
      RANK[status] >= RANK[wait];
    this.#waitingFor[wait]++;
    try {
      return { id, count, ...await this.#submitters.wait(id, enough, signal) };
    } finally {
      this.#waitingFor[wait]--;
    }
  }

  /** Whether anyone may be waiting for this. */
  needs(delivery: Delivery): boolean {
    if (delivery.type === "validated") return this.#waitingFor.validated + this.watchers.size > 0;
    return delivery.type !== "accepted" || delivery.index !== undefined ||
      this.#waitingFor.accepted > 0;
  }

  /** For an index at or past the log's end. */
  entry(index: number, signal: AbortSignal | undefined): Promise<undefined> {
    return this.#readers.wait(index, () => true, signal);
  }

  onAccepted(id: Hex, index: number | undefined): void {
    this.#submitters.offer(
      id,
      index === undefined ? { status: "accepted" } : { status: "ordered", index },
    );
  }

  onValidated(promised: Promised, body: Uint8Array | undefined): void {
    this.#submitters.offer(promised.id, { status: "validated" });
    if (body === undefined) return this.#endWatchers();
    for (const watcher of this.watchers) watcher.listener({ ...promised, body });
  }

  onBlock({ header, placements }: Block, ids: readonly Hex[]): void {
    placements.forEach(({ index, batch }, i) => {
      this.#submitters.offer(ids[i]!, { status: "ordered", index });
      this.#observe(ids[i]!);
      this.totals.messagesOrdered += batch.count;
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

  #observe(id: Hex): void {
    const acceptedAt = this.#acceptedAt.get(id);
    if (acceptedAt === undefined) return;
    this.#acceptedAt.delete(id);
    const seconds = (performance.now() - acceptedAt) / 1000;
    this.#orderSeconds.counts[SECONDS.filter((bound) => bound < seconds).length]!++;
    this.#orderSeconds.sum += seconds;
  }
}
