/** Ways to offer load to a system, and to time its answers. */
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";

/** Beyond this many open requests, a fixed rate counts further ones as unsent. */
const MAX_OPEN_REQUESTS = 4096;

/**
 * Submits some messages, and resolves to true once they are ordered and durable, or to false if the
 * system refuses them as overload. `turn` counts requests, to spread them over members.
 */
export type Submit = (messages: number, turn: number) => Promise<boolean>;

export interface Measurement {
  /** Acknowledged messages a second. */
  readonly throughput: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
  /** Requests. */
  readonly acknowledged: number;
  readonly refused: number;
  readonly unsent: number;
  /** The longest time between two acknowledgements. */
  readonly longestGapMs: number;
}

export interface Shape {
  /** Messages a request. */
  readonly batch: number;
  readonly seconds: number;
  /** Load comes this much earlier, so that queues are full when counting starts. */
  readonly rampSeconds?: number;
  readonly signal?: AbortSignal | undefined;
}

/** The nearest-rank percentile. */
export function percentile(values: readonly number[], fraction: number): number {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.max(0, Math.ceil(fraction * sorted.length) - 1)] ?? NaN;
}

class Tally {
  readonly start = performance.now();
  readonly end: number;
  unsent = 0;
  readonly #submit: Submit;
  readonly #shape: Shape;
  readonly #latencies: number[] = [];
  #turn = 0;
  #inTime = 0;
  #refused = 0;
  #lastAt = this.start;
  #longestGap = 0;
  #failure: { error: unknown } | undefined;

  constructor(submit: Submit, shape: Shape) {
    this.#submit = submit;
    this.#shape = shape;
    this.end = this.start + 1000 * (shape.seconds + (shape.rampSeconds ?? 0));
  }

  get stopped(): boolean {
    return this.#failure !== undefined || this.#shape.signal?.aborted === true;
  }

  async request(due: number): Promise<void> {
    try {
      if (!await this.#submit(this.#shape.batch, this.#turn++)) return void this.#refused++;
    } catch (error) {
      return void (this.#failure ??= { error });
    }
    const now = performance.now();
    this.#latencies.push(now - due);
    this.#longestGap = Math.max(this.#longestGap, now - this.#lastAt);
    this.#lastAt = now;
    if (now <= this.end && now >= this.end - 1000 * this.#shape.seconds) this.#inTime++;
  }

  /** An answer after the end counts for latency, and not for throughput. */
  result(): Measurement {
    this.#shape.signal?.throwIfAborted();
    if (this.#failure) throw this.#failure.error;
    return {
      throughput: this.#inTime * this.#shape.batch / this.#shape.seconds,
      p50Ms: percentile(this.#latencies, 0.5),
      p99Ms: percentile(this.#latencies, 0.99),
      acknowledged: this.#latencies.length,
      refused: this.#refused,
      unsent: this.unsent,
      longestGapMs: Math.max(this.#longestGap, this.end - this.#lastAt),
    };
  }
}

/** Keeps a number of requests open: each answer is followed by the next request. */
export async function closedLoop(
  submit: Submit,
  shape: Shape & { inFlight: number },
): Promise<Measurement> {
  const tally = new Tally(submit, shape);
  await Promise.all(Array.from({ length: shape.inFlight }, async () => {
    while (performance.now() < tally.end && !tally.stopped) await tally.request(performance.now());
  }));
  return tally.result();
}

/**
 * Offers messages at a fixed rate, whatever the answers do. Latency runs from when a request was due,
 * so a stall counts against every request that it delays.
 */
export async function openLoop(
  submit: Submit,
  shape: Shape & { rate: number },
): Promise<Measurement> {
  const tally = new Tally(submit, shape);
  const open = new Set<Promise<unknown>>();
  const interval = 1000 * shape.batch / shape.rate;
  for (let due = tally.start; due < tally.end && !tally.stopped; due += interval) {
    const wait = due - performance.now();
    // A loop that is behind must still let answers in.
    await (wait > 0 ? sleep(wait) : nextTurn());
    if (open.size >= MAX_OPEN_REQUESTS) {
      tally.unsent++;
      continue;
    }
    const request: Promise<unknown> = tally.request(Math.min(due, performance.now())).then(() =>
      open.delete(request)
    );
    open.add(request);
  }
  await Promise.all(open);
  return tally.result();
}
