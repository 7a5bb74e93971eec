import { AlephError } from "../base/errors.ts";
import type { Api } from "./call.ts";

/** The node must be found cut off this many times in a row, so that a brief outage ends nothing. */
const CHECKS = 5;

/** Ends a stream that waits at a node which no longer follows the log, so that its reader can move. */
export class CutOffWatch {
  readonly #api: Api;
  readonly #controller = new AbortController();

  /** `ended` is aborted when the stream has ended. */
  constructor(api: Api, ended: AbortSignal) {
    this.#api = api;
    ended.addEventListener("abort", () => this.#controller.abort(ended.reason));
  }

  /** Aborted when the stream has ended, and with an `AlephError` when it should. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /**
   * Checks the node while `wait` is pending, which `signal` must end. There are no checks between
   * waits, so a reader can still get all that the node holds.
   */
  async during<T>(wait: Promise<T>): Promise<T> {
    const { service, deadlines, limits } = this.#api;
    let findings = 0;
    const check = (): void => {
      const cause = service.cutOff();
      findings = cause === null ? 0 : findings + 1;
      if (findings < CHECKS) return deadlines.set(check, limits.cutOffMs / CHECKS);
      const problem = `this node is cut off from the log (${cause}); read from another member`;
      this.#controller.abort(new AlephError("unavailable", problem));
    };
    deadlines.set(check, limits.cutOffMs / CHECKS);
    try {
      return await wait;
    } finally {
      deadlines.clear(check);
    }
  }
}
