import { AlephError } from "../base/errors.ts";
import { damaged } from "../store/database.ts";
import type { History } from "../store/history.ts";
import { scanLog, type ScanStep } from "../store/log_scan.ts";
import { MAX_DAMAGED_PLACES } from "../store/damaged_places.ts";
import type { Runner } from "./runner.ts";

const SLICE_MS = 2;
/** The share of the node's time that a pass takes, while the log grows and while it does not. */
const BUSY_SHARE = 0.01;
const IDLE_SHARE = 0.05;
/** The rest after a pass is this many times as long as the pass, within these bounds. */
const REST_FACTOR = 25;
const MIN_REST_MS = 10_000;
const MAX_REST_MS = 86_400_000;
const BLOCKED_MS = 100;

interface Pass {
  readonly history: History;
  readonly steps: Iterator<ScanStep, void>;
  readonly startedAt: number;
  /** The log's length at the last slice. */
  length: number;
  unlistedTopic: boolean;
}

/** Reads the whole stored log slowly, again and again, so that damage is found before it is needed. */
export class BackgroundScan {
  readonly #runner: Runner;
  readonly #onDamage: (error: AlephError) => void;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #pass: Pass | undefined;

  constructor(runner: Runner, onDamage: (error: AlephError) => void) {
    this.#runner = runner;
    this.#onDamage = onDamage;
    this.#schedule(BLOCKED_MS);
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #schedule(delay: number): void {
    this.#timer = setTimeout(() => {
      const next = this.#step();
      // Whoever was told of damage may have stopped the node.
      if (this.#timer !== undefined) this.#schedule(next);
    }, delay);
  }

  /** Returns the time until the next step. */
  #step(): number {
    if (this.#runner.failure) return BLOCKED_MS;
    try {
      return this.#runner.read(({ history }) => this.#slice(history));
    } catch (error) {
      if (!(error instanceof AlephError)) throw error;
      if (error.code === "corrupt") this.#onDamage(error);
      return this.#endPass();
    }
  }

  #slice(history: History): number {
    const { damage, length } = history;
    // What is found must not push out what still waits to be fetched.
    if (damage.fresh >= MAX_DAMAGED_PLACES / 2) return BLOCKED_MS;
    const startedAt = performance.now();
    if (this.#pass?.history !== history) {
      const steps = scanLog(history);
      this.#pass = { history, steps, startedAt, length, unlistedTopic: false };
    }
    const pass = this.#pass;
    while (performance.now() < startedAt + SLICE_MS && damage.fresh < MAX_DAMAGED_PLACES / 2) {
      const { value: step } = pass.steps.next();
      if (step === undefined) {
        if (pass.unlistedTopic) {
          this.#runner.tell(() => history.topics.rewrite(history.kept.placement, history.length));
        }
        return this.#endPass();
      }
      if (step.found === "unlisted batch") {
        this.#runner.tell(() => history.batches.relist(step.placements));
      } else if (step.found === "unlisted topic") {
        pass.unlistedTopic = true;
        this.#runner.tell(() => history.topics.add(step.placement));
      } else if (step.found === "damaged block") {
        this.#onDamage(history.damagedBlock(step.block));
      } else if (step.found === "damaged batch") {
        damage.add({ entry: step.placement.index });
        this.#onDamage(damaged(`entry ${step.placement.index}`));
      }
    }
    const share = length > pass.length ? BUSY_SHARE : IDLE_SHARE;
    pass.length = length;
    return (performance.now() - startedAt) / share;
  }

  #endPass(): number {
    const took = performance.now() - (this.#pass?.startedAt ?? Infinity);
    this.#pass = undefined;
    return Math.min(MAX_REST_MS, Math.max(MIN_REST_MS, REST_FACTOR * took));
  }
}
