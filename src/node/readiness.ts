/** Whether a node can serve its clients, and why not. */
import type { NodeState, Status } from "../contract/status.ts";
import type { Engine } from "../engine/engine.ts";
import { Attendance } from "./attendance.ts";
import { Lag } from "./lag.ts";
import { outdatedFor } from "./outdated.ts";

const PROBLEMS: Readonly<Record<Exclude<NodeState, "disk-failure" | "active">, string>> = {
  "starting": "it waits for a quorum to say what its key signed before",
  "catching-up": "it is catching up with the sealed log",
  "recovering":
    "it lost state, and signs again once every member has answered, or after two epochs",
  "halted": "its key signed units elsewhere; stop any other node that uses the key",
  "observing": "its key is not in the committee",
  "stopped": "it has stopped",
};

export class Readiness {
  readonly #lag = new Lag();
  readonly #attendance = new Attendance();

  /** Call it after each flush, and before a report. */
  observe(engine: Engine): void {
    const now = performance.now();
    this.#lag.observe(engine, now);
    this.#attendance.observe(engine, now);
  }

  /** Why a node with a working disk may lack entries that others have. */
  cutOff({ view: { committee: { quorum }, self } }: Engine): string | null {
    const reached = this.#lag.peers + Number(self !== undefined);
    if (reached < quorum) {
      const itself = self === undefined ? "" : ", itself included";
      return `it reaches ${reached} members${itself}, and a quorum is ${quorum}`;
    }
    return this.#lag.behind ? "it is behind its peers, and fetches what they hold" : null;
  }

  /** Why a node with a working disk is not ready. */
  problem(engine: Engine, state: Exclude<NodeState, "disk-failure">): string | null {
    const outdated = outdatedFor(engine.view.committee);
    if (outdated !== undefined && state !== "stopped") return outdated;
    if (state === "active") return this.cutOff(engine);
    const lacksQuorum = this.#lag.peers + 1 < engine.view.committee.quorum;
    return state === "starting" && lacksQuorum ? this.cutOff(engine) : PROBLEMS[state];
  }

  figures(
    engine: Engine,
    signing: boolean,
  ): Pick<Status, "behindSeconds" | "behindUnits" | "spareMembers"> {
    const takingPart = this.#attendance.others(engine, performance.now()) + Number(signing);
    return {
      behindSeconds: this.#lag.seconds,
      behindUnits: this.#lag.units(engine),
      spareMembers: takingPart - engine.view.committee.quorum,
    };
  }
}
