/** The API's connections: how many there may be, and how long one may do nothing. */
import type { Logger } from "../base/logger.ts";
import { claimDescriptor } from "../transport/descriptors.ts";
import type { Limits } from "./limits.ts";
import { connectionServer, type Served } from "./serve_connection.ts";

const SWEEP_MS = 1000;
const WARNING_INTERVAL_MS = 60_000;

/** To make room, this share of the connections is closed at once, or at least this many. */
const EVICTIONS = { share: 1 / 16, least: 8 };

/** A quiet connection is closed only after this many calls of `makeRoom`, which come 25 ms apart. */
const GRACE_ASKS = 10;

/**
 * What one connection is doing. Its quiet time is counted in events and not on a clock, so that a
 * pause of this process is not held against a client whose request is still unread.
 */
export class Activity {
  /** Requests that have no answer yet. */
  requests = 0;
  /** Long responses that are being sent. */
  streams = 0;
  answered = false;
  /** The sweeps, and the asks for room, since it opened or last finished something. */
  sweeps = 0;
  asks = 0;

  /** `streamEnd` is given for a response that goes on after the answer. */
  noteAnswer(streamEnd: AbortSignal | undefined): void {
    this.requests--;
    this.answered = true;
    this.sweeps = this.asks = 0;
    if (streamEnd === undefined || streamEnd.aborted) return;
    this.streams++;
    streamEnd.addEventListener("abort", () => {
      this.streams--;
      this.sweeps = this.asks = 0;
    });
  }
}

export interface ConnectionsOptions {
  readonly limits: Limits;
  readonly logger: Logger;
  /** How many of the process's descriptors the API must leave free. */
  reserve(): number;
  answer(request: Request, activity: Activity): Promise<Response>;
}

export class Connections {
  /** How many were closed to make room for others. */
  evicted = 0;
  readonly #options: ConnectionsOptions;
  readonly #serve = connectionServer();
  readonly #open = new Map<Activity, Served>();
  readonly #timer: ReturnType<typeof setInterval>;
  #warnedAt = -Infinity;

  constructor(options: ConnectionsOptions) {
    this.#options = options;
    this.#timer = setInterval(() => this.#closeIdle(), SWEEP_MS);
  }

  get count(): number {
    return this.#open.size;
  }

  add(conn: Deno.Conn): void {
    const { answer } = this.#options;
    const activity = new Activity();
    const served = this.#serve(conn, (request) => answer(request, activity));
    this.#open.set(activity, served);
    served.finished.then(() => this.#open.delete(activity));
  }

  /**
   * Whether one more fits. If not, it closes those that were idle longest, or else the oldest
   * stream, whose reader can resume. A request that waits for its answer is never cut off.
   */
  makeRoom(): boolean {
    const { limits, reserve } = this.#options;
    const full = this.#open.size >= limits.connections;
    if (!full && claimDescriptor(reserve())) return true;
    const quiet = [...this.#open.keys()].filter(({ requests }) => requests === 0);
    for (const activity of quiet) activity.asks++;
    quiet.sort((a, b) => b.sweeps - a.sweeps || b.asks - a.asks);
    const idle = quiet.filter(({ streams }) => streams === 0);
    const most = Math.max(EVICTIONS.least, EVICTIONS.share * this.#open.size);
    const candidates = idle.length > 0 ? idle.slice(0, most) : quiet.slice(0, 1);
    for (const activity of candidates.filter(({ asks }) => asks > GRACE_ASKS)) {
      this.#close(activity);
      this.evicted++;
    }
    this.#warn(full);
    return false;
  }

  /** Resolves once the runtime has let go of them all. */
  async close(): Promise<void> {
    clearInterval(this.#timer);
    const finished = [...this.#open.values()].map((served) => served.finished);
    for (const activity of this.#open.keys()) this.#close(activity);
    await Promise.all(finished);
  }

  #warn(full: boolean): void {
    if (performance.now() < this.#warnedAt + WARNING_INTERVAL_MS) return;
    this.#warnedAt = performance.now();
    this.#options.logger(
      "warn",
      "the API has no room for more connections, and closes idle ones; look for a client that " +
        `leaks them${full ? "" : ", or raise the limit on open files"}`,
      { connections: this.#open.size },
    );
  }

  #closeIdle(): void {
    const { idleMs, firstRequestMs } = this.#options.limits;
    for (const activity of this.#open.keys()) {
      const { requests, streams, answered } = activity;
      const late = activity.sweeps++ * SWEEP_MS >= (answered ? idleMs : firstRequestMs);
      if (late && requests + streams === 0) this.#close(activity);
    }
  }

  #close(activity: Activity): void {
    this.#open.get(activity)!.close();
    this.#open.delete(activity);
  }
}
