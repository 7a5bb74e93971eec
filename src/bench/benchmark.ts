import { setTimeout as sleep } from "node:timers/promises";
import { KiB, MiB } from "../base/bytes.ts";
import type { CommitteeLoad, Usage } from "./committee_load.ts";
import { closedLoop, type Measurement, openLoop, type Shape } from "./load.ts";

const BATCH_BYTES = 512 * KiB;
const IN_FLIGHT_PER_MEMBER = 16;
/** Connections open and buffers grow for about this long, which would understate the peak. */
export const RAMP_SECONDS = 3;
const SAMPLE_MS = 500;
/** At a fixed rate, batches are as large as gives this many requests a second. */
const REQUESTS_PER_SECOND = 100;

export interface Phase extends Measurement {
  readonly load: string;
  /** Messages a second, if the rate was fixed. */
  readonly offered: number | null;
  readonly batch: number;
  /** The mean over members, where 1 is a whole core. */
  readonly cpuPerMember: number;
  /** The most that a member was seen to hold. */
  readonly residentMiB: number;
}

export interface Plan {
  readonly members: number;
  readonly size: number;
  readonly seconds: number;
  readonly batch?: number | undefined;
  readonly inFlight?: number | undefined;
  readonly signal?: AbortSignal | undefined;
  readonly progress: (load: string) => void;
}

/** The phases of a benchmark on one committee. */
export class Benchmark {
  readonly #load: CommitteeLoad;
  readonly #plan: Plan;
  readonly #batch: number;

  constructor(load: CommitteeLoad, plan: Plan) {
    this.#load = load;
    this.#plan = plan;
    this.#batch = plan.batch ?? Math.max(1, Math.floor(BATCH_BYTES / plan.size));
  }

  /** Lets the runtime compile the paths of small and large requests, and opens the connections. */
  async warmUp(): Promise<void> {
    const shape = {
      ...this.peakShape,
      seconds: Math.min(RAMP_SECONDS, this.#plan.seconds),
      rampSeconds: 0,
    };
    this.#plan.progress("warming up");
    await closedLoop(this.#load.submitter(), shape);
    await closedLoop(this.#load.submitter(), { ...shape, batch: 1, inFlight: 1 });
  }

  oneAtATime(): Promise<Phase> {
    const shape = { ...this.#plan, batch: 1, inFlight: 1 };
    return this.#phase(
      "one at a time",
      null,
      1,
      () => closedLoop(this.#load.submitter([0]), shape),
    );
  }

  get peakShape(): Shape & { inFlight: number } {
    const { members, inFlight = IN_FLIGHT_PER_MEMBER * members } = this.#plan;
    const rampSeconds = Math.min(RAMP_SECONDS, this.#plan.seconds);
    return { ...this.#plan, batch: this.#batch, inFlight, rampSeconds };
  }

  peak(): Promise<Phase> {
    return this.#phase(
      "peak",
      null,
      this.#batch,
      () => closedLoop(this.#load.submitter(), this.peakShape),
    );
  }

  atRate(rate: number, timing: Partial<Shape> = {}): Promise<Phase> {
    const batch = Math.min(this.#batch, Math.ceil(rate / REQUESTS_PER_SECOND));
    const shape = { ...this.#plan, ...timing, batch, rate };
    return this.#phase(
      `${rate} a second`,
      rate,
      batch,
      () => openLoop(this.#load.submitter(), shape),
    );
  }

  async #phase(
    load: string,
    offered: number | null,
    batch: number,
    measure: () => Promise<Measurement>,
  ): Promise<Phase> {
    this.#plan.progress(load);
    const samples = [await this.#load.usage()];
    const start = performance.now();
    const done = new AbortController();
    const sampling = (async (): Promise<void> => {
      while (await sleep(SAMPLE_MS, true, { signal: done.signal }).catch(() => false)) {
        samples.push(await this.#load.usage());
      }
    })();
    const [measurement] = await Promise.all([measure().finally(() => done.abort()), sampling]);
    samples.push(await this.#load.usage());
    const seconds = (performance.now() - start) / 1000;
    const cpu = (usage: Usage[]): number =>
      usage.reduce((sum, u) => sum + u.cpuSeconds, 0) / usage.length;
    return {
      load,
      offered,
      batch,
      ...measurement,
      cpuPerMember: (cpu(samples.at(-1)!) - cpu(samples[0]!)) / seconds,
      residentMiB: Math.max(...samples.flat().map((usage) => usage.residentBytes)) / MiB,
    };
  }
}
