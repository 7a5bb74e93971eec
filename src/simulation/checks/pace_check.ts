/** Traitors may not do much more harm than they could by keeping silent. */
import { everMembers, type Plan, type Traitor } from "../plan.ts";
import type { Progress } from "./liveness.ts";
import { violated } from "./violation.ts";

/** Recovery may take a few times as long, and a traitor may use up each kind of timeout once. */
const RECOVERY_FACTOR = 3;
const RECOVERY_SLACK_MS = 45_000;
const RECOVERY_SLACK_DELAYS = 100;

const LATENCY_FACTOR = 3;
/** Faster links count as this, since the members' shortest timers are fixed. */
const SHORTEST_DELAY_MS = 10;
/** In a committee of several, ordering takes at least this many message delays. */
const LEAST_DELAYS = 3;

/** Where history is pruned, a follower waits for all its sources. So there a lying source stays as it is. */
export function withSilentTraitors(plan: Plan): Plan {
  const keeps = (node: number): boolean =>
    plan.retainBytes.some(Boolean) && node >= everMembers(plan);
  const traitors = plan.traitors.map((each): Traitor =>
    keeps(each.node) ? each : { ...each, conduct: "silent" }
  );
  return { ...plan, traitors };
}

/** `silent` runs the plan with silent traitors. It is called only if the result could matter. */
export function checkPace(
  plan: Plan,
  { recoveryMs, medianMs }: Progress,
  silent: () => Progress,
): void {
  const { traitors } = withSilentTraitors(plan);
  if (traitors.every(({ conduct }, i) => conduct === plan.traitors[i]!.conduct)) return;
  const slack = RECOVERY_SLACK_MS + RECOVERY_SLACK_DELAYS * plan.delayMs;
  const delayMs = Math.max(SHORTEST_DELAY_MS, plan.delayMs);
  if (recoveryMs <= slack && medianMs <= LATENCY_FACTOR * LEAST_DELAYS * delayMs) return;
  const other = silent();
  const compare = (what: string, ms: number, silentMs: number): never =>
    violated(
      "pace",
      `${what} takes ${Math.round(ms)} ms, and ${Math.round(silentMs)} with silent traitors`,
    );
  if (recoveryMs > RECOVERY_FACTOR * other.recoveryMs + slack) {
    compare("recovering", recoveryMs, other.recoveryMs);
  }
  if (medianMs > LATENCY_FACTOR * other.medianMs * delayMs / plan.delayMs) {
    compare("ordering", medianMs, other.medianMs);
  }
}
