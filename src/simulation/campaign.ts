import { utf8 } from "../base/bytes.ts";
import { sha256 } from "../crypto/hash.ts";
import type { CheckName } from "./checks/violation.ts";
import type { Plan } from "./plan.ts";
import type { Outcome } from "./simulation.ts";

export interface Summary {
  runs: number;
  entries: number;
  units: number;
  /** Each of these counts runs. */
  readonly reached: Record<string, number>;
  readonly features: Record<string, number>;
  readonly sizes: Record<string, number>;
  /** A hash over every run's outcome. */
  digest: string;
  readonly failures: { seed: number; check: CheckName; message: string; repeat: string }[];
}

function featuresOf(plan: Plan): Set<string> {
  return new Set([
    ...plan.realCryptography ? ["realCryptography"] : [],
    ...plan.modes.includes("paper") ? ["paperMode"] : [],
    `rules ${plan.rules}`,
    ...plan.changes.some(({ rules }) => rules) ? ["changeOfRules"] : [],
    ...plan.oldWire.length > 0 ? ["wireVersion1"] : [],
    ...plan.followers.length > 0 ? ["followers"] : [],
    ...plan.steered ? ["coinAwareScheduler"] : [],
    ...plan.disorder > 0 ? ["reordering"] : [],
    ...plan.bandwidth.some(Boolean) ? ["thinLinks"] : [],
    ...plan.delayMs > 1000 ? ["delaysOfSeconds"] : [],
    ...plan.traitors.map(({ conduct }) => conduct),
  ]);
}

function count(counts: Record<string, number>, name: string | number, more = 1): void {
  counts[name] = (counts[name] ?? 0) + more;
}

/** Adds up many runs. */
export class Campaign {
  readonly summary: Summary = {
    runs: 0,
    entries: 0,
    units: 0,
    reached: {},
    features: {},
    sizes: {},
    digest: "",
    failures: [],
  };
  readonly #repeat: (plan: Plan) => string;

  /** `repeat` gives the command that runs a plan again. */
  constructor(repeat: (plan: Plan) => string) {
    this.#repeat = repeat;
  }

  add(plan: Plan, outcome: Outcome): void {
    const { summary } = this;
    summary.runs++;
    summary.entries += outcome.entries;
    summary.units += outcome.units;
    summary.digest = sha256(utf8(summary.digest + JSON.stringify(outcome)));
    for (const [name, times] of Object.entries(outcome.reached)) {
      count(summary.reached, name, Math.sign(times));
    }
    for (const name of featuresOf(plan)) count(summary.features, name);
    count(summary.sizes, plan.members);
    if (outcome.failure === undefined) return;
    summary.failures.push({ seed: plan.seed, ...outcome.failure, repeat: this.#repeat(plan) });
  }
}
