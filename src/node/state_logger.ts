import type { AlephError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import type { Engine } from "../engine/engine.ts";
import { DamageError } from "../store/database.ts";
import { outdatedFor } from "./outdated.ts";

const PROGRESS_INTERVAL_MS = 1000;
const DAMAGE_INTERVAL_MS = 10_000;

/** Logs the changes of a node's state that its operator wants to see. */
export class StateLogger {
  readonly #log: Logger;
  #state: Engine["state"] | undefined;
  #committee: Engine["view"]["committee"] | undefined;
  /** When catching up began, or its progress was last logged. */
  #progressAt = 0;
  #catchingUpAloud = false;
  #damageAt = -Infinity;

  constructor(log: Logger) {
    this.#log = log;
  }

  observe(engine: Engine): void {
    const { state, view: { epoch, committee }, tip } = engine;
    if (this.#committee !== committee) this.#noteChange(epoch, committee);
    this.#committee = committee;
    // A member is often a moment behind at the end of an epoch, which is not worth a line.
    if (state === "catching-up") return this.#progress(engine);
    if (this.#catchingUpAloud) this.#log("info", "caught up", { epoch, logLength: tip.length });
    this.#catchingUpAloud = false;
    this.#progressAt = 0;
    if (state !== this.#state) {
      this.#log("info", `the node is ${state}`, { epoch, logLength: tip.length });
    }
    this.#state = state;
  }

  /** Every read of a damaged record finds it anew, and one line in a while is enough. */
  damage(error: AlephError, mayHeal: boolean): void {
    if (performance.now() < this.#damageAt + DAMAGE_INTERVAL_MS) return;
    this.#damageAt = performance.now();
    const fetching = mayHeal && error instanceof DamageError;
    this.#log(
      "error",
      fetching
        ? `${error.what} in the data folder is damaged; fetching it from the peers`
        : error.message,
    );
  }

  #noteChange(epoch: number, committee: Engine["view"]["committee"]): void {
    const [before, { size, rules }] = [this.#committee, committee];
    if (before?.hasKeysOf(committee) === false) {
      this.#log("info", "the committee changed", { epoch, members: size });
    }
    if (before?.rules === rules) return;
    if (before !== undefined) this.#log("info", "the rules changed", { epoch, rules });
    const outdated = outdatedFor(committee);
    if (outdated !== undefined) this.#log("error", outdated, { epoch });
  }

  #progress({ view: { epoch }, tip, catchUpTarget }: Engine): void {
    const now = performance.now();
    this.#progressAt ||= now;
    if (
      now < this.#progressAt + PROGRESS_INTERVAL_MS &&
      (this.#catchingUpAloud || this.#state === "active")
    ) {
      return;
    }
    this.#progressAt = now;
    this.#catchingUpAloud = true;
    this.#log("info", "catching up", {
      epoch,
      logLength: tip.length,
      target: catchUpTarget ?? tip.length,
    });
  }
}
