/** Traitors may not do much more harm than they could by keeping silent. */
import type { Plan } from "../plan.ts";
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

export function withSilentTraitors(plan: Plan): Plan {
  return { ...plan, traitors: plan.traitors.map((each) => ({ ...each, conduct: "silent" })) };
}

/** `silent` runs the plan with silent traitors. It is called only if the result could matter. */
export function checkPace(
  plan: Plan,
  { recoveryMs, medianMs, transferMs }: Progress,
  silent: () => Progress,
): void {
  if (plan.traitors.every(({ conduct }) => conduct === "silent")) return;
  const slack = RECOVERY_SLACK_MS + RECOVERY_SLACK_DELAYS * plan.delayMs;
  const delayMs = Math.max(SHORTEST_DELAY_MS, plan.delayMs);
  if (recoveryMs <= slack && medianMs <= LATENCY_FACTOR * LEAST_DELAYS * delayMs) return;
  const other = silent();
  const compare = (what: string, ms: number, silentMs: number): never =>
    violated(
      "pace",
      `${what} takes ${Math.round(ms)} ms, and ${Math.round(silentMs)} with silent traitors`,
    );
  // A traitor's valid units have to pass a thin link like any others.
  const extraMs = Math.max(0, transferMs - other.transferMs);
  if (recoveryMs > RECOVERY_FACTOR * (other.recoveryMs + extraMs) + slack) {
    compare("recovering", recoveryMs, other.recoveryMs);
  }
  if (medianMs > LATENCY_FACTOR * other.medianMs * delayMs / plan.delayMs) {
    compare("ordering", medianMs, other.medianMs);
  }
}
