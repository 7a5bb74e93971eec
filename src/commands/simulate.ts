import { AlephError, messageOf } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { MAX_MEMBERS } from "../crypto/committee.ts";
import { Campaign } from "../simulation/campaign.ts";
import type { Plan } from "../simulation/plan.ts";
import { randomPlan } from "../simulation/random_plan.ts";
import { Simulation } from "../simulation/simulation.ts";
import { type Arguments, type Command, UsageError } from "./command.ts";

const PROGRESS_EVERY = 100;

/** Saves the epoch with the most units. */
function save({ views, world }: Simulation, path: string): void {
  const union = views.unions.reduce((a, b) => b.poset.units.length > a.poset.units.length ? b : a);
  const file = union.toFile(`Epoch ${union.epoch} of simulated seed ${world.plan.seed}.`);
  try {
    Deno.writeTextFileSync(path, `${JSON.stringify(file)}\n`);
  } catch (error) {
    throw new AlephError("configuration", `cannot write ${path}: ${messageOf(error)}`);
  }
}

function countLines(title: string, counts: Readonly<Record<string, number>>): string[] {
  const words = (name: string): string => name.replace(/[A-Z]|(?<=[a-z])\d/g, " $&").toLowerCase();
  const lines = Object.entries(counts)
    .map(([name, count]) => `  ${words(name).padEnd(24)}${String(count).padStart(7)}`);
  return lines.length === 0 ? [] : [title, ...lines];
}

function describe(campaign: Campaign): string {
  const { runs, failures, entries, units, digest, reached, sizes, features } = campaign.summary;
  return [
    `${runs - failures.length} of ${runs} runs passed: ${entries} log entries, ${units} units.`,
    ...countLines("Runs that reached:", reached),
    ...countLines("Runs with:", features),
    `Runs by committee size: ${Object.entries(sizes).map(([n, k]) => `${n}: ${k}`).join(", ")}`,
    `Digest: ${digest}`,
    ...failures.map(({ seed, check, message, repeat }) =>
      `Seed ${seed} failed "${check}": ${printable(message)}\n  Repeat it with: ${repeat}`
    ),
  ].join("\n");
}

export const command: Command = {
  description:
    "Runs real members on a virtual network, disk and clock, with faults and traitors,\n" +
    "and checks safety and progress. The same flags always give the same output.",
  flags: {
    seed: { value: "S", default: "1", help: "picks the committee, the settings and every fault" },
    runs: { value: "K", default: "1", help: "run the seeds from S to S+K-1" },
    nodes: { value: "N", help: "the size of the first committee, instead of the seed's choice" },
    bail: { help: "stop at the first seed that fails" },
    plan: { help: "print the seed's plan as JSON instead of running it" },
    save: {
      value: "FILE",
      help: 'write the run\'s largest epoch as a poset file for "aleph replay"',
    },
    json: { help: "print the result as JSON" },
  },
  examples: [
    "aleph simulate --runs 200",
    "aleph simulate --seed 7 --nodes 4 --save poset.json",
  ],
  run(args: Arguments): number {
    const first = args.integer("seed", 0, 2 ** 48);
    const runs = args.integer("runs", 1, 2 ** 32);
    const nodes = args.has("nodes") ? args.integer("nodes", 1, MAX_MEMBERS) : undefined;
    const single = ["save", "plan"].find((flag) => args.has(flag));
    if (single && runs > 1) throw new UsageError(`--${single} takes one run, not --runs ${runs}`);
    if (args.has("plan")) {
      console.log(JSON.stringify(randomPlan(first, nodes)));
      return 0;
    }
    const repeat = ({ seed }: Plan): string =>
      `aleph simulate --seed ${seed}${nodes === undefined ? "" : ` --nodes ${nodes}`}`;
    const campaign = new Campaign(repeat);
    for (let done = 1; done <= runs; done++) {
      using simulation = new Simulation(randomPlan(first + done - 1, nodes));
      const outcome = simulation.run();
      campaign.add(simulation.world.plan, outcome);
      if (args.has("save")) save(simulation, args.text("save"));
      if (outcome.failure && args.has("bail")) break;
      if (done % PROGRESS_EVERY === 0 && Deno.stderr.isTerminal()) {
        console.error(`${done} of ${runs} runs, ${campaign.summary.failures.length} failed`);
      }
    }
    console.log(args.has("json") ? JSON.stringify(campaign.summary) : describe(campaign));
    return campaign.summary.failures.length === 0 ? 0 : 1;
  },
};
