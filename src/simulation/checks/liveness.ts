import type { Hex } from "../../base/bytes.ts";
import { submit } from "../clients.ts";
import type { Machine } from "../machine.ts";
import type { Operators } from "../operators.ts";
import { range } from "../plan.ts";
import type { World } from "../world.ts";
import type { BarrierCheck } from "./barrier_check.ts";
import type { LogCheck } from "./log_check.ts";
import type { ViewCheck } from "./view_check.ts";
import { violated } from "./violation.ts";

/** Far more than any healed run needs. `pace_check.ts` finds runs that are merely slow. */
const TIMEOUT_MS = 300_000;
const TIMEOUT_DELAYS = 300;
/** For a run that loops while hardly any time passes: the most events for each pair of nodes. */
const TIMEOUT_EVENTS = 40_000;

/** How fast the healed committee was. */
export interface Progress {
  /** Until every honest member had all that was due. */
  readonly recoveryMs: number;
  /** The time to order, over the later half of the plan's lone messages. */
  readonly medianMs: number;
  /** What the thinnest link needs for the units that there were when all had recovered. */
  readonly transferMs: number;
}

interface Checks {
  readonly log: LogCheck;
  readonly views: ViewCheck;
  readonly barriers: BarrierCheck;
  readonly operators: Operators;
}

/** What is still missing, if anything. `length` is the log that every honest node must reach. */
function shortfall(
  world: World,
  { log, views, barriers, operators }: Checks,
  length: number,
): string | undefined {
  const { honest, plan } = world;
  for (const machine of honest) {
    const { node, key, engine } = machine;
    if (engine.tip.length < length) return `node ${node} is ${engine.state} and lacks entries`;
    if (plan.changes.length > 0 && operators.generationOf(machine) < plan.changes.length) {
      return `node ${node} has not reached the approved committee`;
    }
    if (operators.finalCommittee.indexOf(key) === undefined) {
      if (engine.isFollower() && barriers.waitsAt(machine)) {
        return `a barrier at follower ${node} is not passed`;
      }
      const stays = plan.oldWire.length === 0 && !views.isFaulty(key) &&
        engine.outbox.oldestOrdinary().length > 0;
      if (stays) return `node ${node} has left the committee with a batch that is not in the log`;
      continue;
    }
    if (views.isFaulty(key)) {
      // After a lost disk, an own fork or another faulty member stops a member for whole epochs.
      const stopped = engine.state === "halted" || engine.view.forkers.has(engine.view.self!);
      if (
        stopped || world.machines.some((other) => other !== machine && views.isFaulty(other.key))
      ) continue;
    }
    if (engine.state !== "active") return `node ${node} is still ${engine.state}`;
    if (!log.holdsAllAcceptedBy(machine)) {
      return `a batch that node ${node} accepted is not in the log`;
    }
    if (barriers.waitsAt(machine)) return `a barrier at node ${node} is not passed`;
  }
  return log.promisesKept ? undefined : "a validated batch is not in the log";
}

/** On the healed network, old and new batches of honest members must reach every honest log. */
export function demandProgress(world: World, checks: Checks): Progress {
  const { agenda, plan, machines } = world;
  const { log, views, operators } = checks;
  const healedAt = agenda.now;
  const deadline = healedAt + TIMEOUT_MS + (TIMEOUT_DELAYS + 20 * plan.probes) * plan.delayMs;
  const lastEvent = agenda.added + TIMEOUT_EVENTS * machines.length ** 2;
  const runUntil = (missing: () => string | undefined, stride = plan.delayMs): void => {
    for (let reason = missing(); reason !== undefined; reason = missing()) {
      if (agenda.now > deadline || agenda.added > lastEvent) {
        violated(reason.includes("validated") ? "promises" : "liveness", reason);
      }
      for (const until = agenda.nextTime + stride; agenda.nextTime <= until;) world.step();
    }
  };
  const isSound = ({ key }: Machine): boolean =>
    !views.isFaulty(key) && operators.finalCommittee.indexOf(key) !== undefined;
  const prober = machines.find(isSound)!;
  const probe = (): Hex => {
    const submission = world.pack([new Uint8Array(1)], false);
    runUntil(() => submit(prober, submission) ? undefined : `node ${prober.node} takes no batch`);
    world.settle();
    return prober.engine.outbox.idOf(submission.batch);
  };
  const runUntilCaughtUp = (): void => {
    runUntil(() => shortfall(world, checks, 0));
    const { length } = log;
    runUntil(() => shortfall(world, checks, length));
  };
  probe();
  runUntilCaughtUp();
  const recoveryMs = agenda.now - healedAt;
  const transferMs = views.bytes / Math.min(...plan.bandwidth.filter(Boolean));
  const times = range(plan.probes).map(() => {
    const start = agenda.now;
    const id = probe();
    runUntil(() => prober.engine.outbox.has(id) ? "a lone message is not ordered" : undefined, 0);
    return agenda.now - start;
  }).slice(plan.probes >> 1).sort((a, b) => a - b);
  runUntilCaughtUp();
  return { recoveryMs, transferMs, medianMs: times[times.length >> 1] ?? 0 };
}
