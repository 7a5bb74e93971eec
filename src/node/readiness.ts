/** Whether a node can serve its clients, and why not. */
import type { NodeState, Status } from "../contract/status.ts";
import type { Engine } from "../engine/engine.ts";
import { Attendance } from "./attendance.ts";
import { Lag } from "./lag.ts";
import { outdatedFor } from "./outdated.ts";
import { Pulse } from "./pulse.ts";

const PROBLEMS: Readonly<
  Record<Exclude<NodeState, "disk-failure" | "active" | "following">, string>
> = {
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
  readonly #pulse = new Pulse();

  /** Call it after each flush, and before a report. */
  observe(engine: Engine): void {
    const now = performance.now();
    this.#lag.observe(engine, now, engine.isFollower());
    this.#pulse.observe(engine.view, now);
    this.#attendance.observe(engine, now);
  }

  /** Why a node with a working disk may lack entries that others have. */
  cutOff(engine: Engine): string | null {
    const { committee: { quorum }, self } = engine.view;
    const reached = this.#lag.members + Number(self !== undefined);
    if (reached < quorum && !this.#isFed(engine)) {
      if (engine.isFollower()) return `it reaches ${reached} members, and no source brings it news`;
      const itself = self === undefined ? "" : ", itself included";
      return `it reaches ${reached} members${itself}, and a quorum is ${quorum}`;
    }
    return this.#lag.behind ? "it is behind its peers, and fetches what they hold" : null;
  }

  /** Why a node with a working disk is not ready. */
  problem(engine: Engine, state: Exclude<NodeState, "disk-failure">): string | null {
    const outdated = outdatedFor(engine.view.committee);
    if (outdated !== undefined && state !== "stopped") return outdated;
    if (state === "active" || state === "following") return this.cutOff(engine);
    const lacksQuorum = this.#lag.members + 1 < engine.view.committee.quorum;
    return state === "starting" && lacksQuorum ? this.cutOff(engine) : PROBLEMS[state];
  }

  figures(
    engine: Engine,
    signing: boolean,
  ): Pick<Status, "behindSeconds" | "behindUnits" | "spareMembers"> {
    const takingPart = this.#attendance.others(engine, performance.now(), this.#isFed(engine)) +
      Number(signing);
    return {
      behindSeconds: this.#lag.seconds,
      behindUnits: this.#lag.units(engine),
      spareMembers: takingPart - engine.view.committee.quorum,
    };
  }

  /** Whether this is a follower whose sources bring it the work of a quorum. */
  #isFed(engine: Engine): boolean {
    return engine.isFollower() && engine.peers.size > 0 && this.#pulse.isAlive(performance.now());
  }
}
