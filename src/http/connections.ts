/** The API's connections: how many there may be, and how long one may do nothing. */
import type { Logger } from "../base/logger.ts";
import { claimDescriptor } from "../transport/descriptors.ts";
import type { Limits } from "./limits.ts";
import { connectionServer, type Served } from "./serve_connection.ts";

const SWEEP_MS = 1000;
const WARNING_INTERVAL_MS = 60_000;

/** How many are closed at once to make room. */
const EVICTIONS = 8;
/** A connection that has just opened or been answered gets this long before it has to make room. */
const GRACE_MS = 250;

/** What one connection is doing. Whoever answers on it keeps this current. */
export class Activity {
  /** Requests that have no answer yet. */
  requests = 0;
  /** Long responses that are being sent. */
  streams = 0;
  answered = false;
  /** When it opened, or last finished something. */
  since: number = performance.now();

  /** `streamEnd` is given for a response that goes on after the answer. */
  noteAnswer(streamEnd: AbortSignal | undefined): void {
    this.requests--;
    this.answered = true;
    this.since = performance.now();
    if (streamEnd === undefined || streamEnd.aborted) return;
    this.streams++;
    streamEnd.addEventListener("abort", () => {
      this.streams--;
      this.since = performance.now();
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
    const interval = Math.min(SWEEP_MS, options.limits.firstRequestMs);
    this.#timer = setInterval(() => this.#closeIdle(), interval);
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
    const now = performance.now();
    const quiet = [...this.#open.keys()].filter(({ requests }) => requests === 0)
      .sort((a, b) => a.since - b.since);
    const idle = quiet.filter(({ streams }) => streams === 0);
    for (const activity of idle.length > 0 ? idle.slice(0, EVICTIONS) : quiet.slice(0, 1)) {
      if (now - activity.since < GRACE_MS) break;
      this.#close(activity);
      this.evicted++;
    }
    if (now >= this.#warnedAt + WARNING_INTERVAL_MS) this.#warn(full, now);
    return false;
  }

  /** Resolves once the runtime has let go of them all. */
  async close(): Promise<void> {
    clearInterval(this.#timer);
    const finished = [...this.#open.values()].map((served) => served.finished);
    for (const activity of this.#open.keys()) this.#close(activity);
    await Promise.all(finished);
  }

  #warn(full: boolean, now: number): void {
    this.#warnedAt = now;
    this.#options.logger(
      "warn",
      "the API has no room for more connections, and closes idle ones; look for a client that " +
        `leaks them${full ? "" : ", or raise the limit on open files"}`,
      { connections: this.#open.size },
    );
  }

  #closeIdle(): void {
    const { idleMs, firstRequestMs } = this.#options.limits;
    const now = performance.now();
    for (const activity of this.#open.keys()) {
      const { requests, streams, answered, since } = activity;
      const late = now - since > (answered ? idleMs : firstRequestMs);
      if (late && requests + streams === 0) this.#close(activity);
    }
  }

  #close(activity: Activity): void {
    this.#open.get(activity)!.close();
    this.#open.delete(activity);
  }
}
