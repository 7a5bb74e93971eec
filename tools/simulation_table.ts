/** Prints the simulator's measured tables as Markdown. The same flags always give the same figures. */
import { type Arguments, UsageError } from "../src/commands/command.ts";
import { faultyOf, MAX_MEMBERS } from "../src/crypto/committee.ts";
import { UNIT_BYTES } from "../src/simulation/adversary/turn_holder.ts";
import { withSilentTraitors } from "../src/simulation/checks/pace_check.ts";
import {
  add,
  emptyMeasurement,
  measure,
  type Measurement,
  type Tally,
} from "../src/simulation/measure.ts";
import {
  calmPlan,
  type ConductName,
  CONDUCTS,
  type Plan,
  range,
  type Traitor,
} from "../src/simulation/plan.ts";
import { Simulation } from "../src/simulation/simulation.ts";
import { runTool } from "./support/tool.ts";

/** 1 MB/s on links of 10 ms. */
const THIN_BYTES_A_DELAY = 10_000;

function row(...cells: readonly (string | number)[]): void {
  console.log(`| ${cells.join(" | ")} |`);
}

function heading(...titles: readonly string[]): void {
  row(...titles);
  row(...titles.map(() => "---"));
}

function mean({ sum, count }: Tally, digits = 2): string {
  return count === 0 ? "-" : (sum / count).toFixed(digits);
}

/** f members with one conduct. */
function faulty(members: number, conduct: ConductName, volume = 0): Traitor[] {
  return range(faultyOf(members)).map((node) => ({ node, conduct, volume }));
}

function speedRows(members: number): void {
  const splitters = faulty(members, "splitting");
  const slow = (jitter: number): Partial<Plan> => ({ jitter, slowness: [2] });
  const cases: [network: string, rest: Partial<Plan>][] = [
    ["equal delays", { jitter: 0 }],
    ["equal, f crashed", { jitter: 0, traitors: faulty(members, "silent") }],
    ["jitter σ = 0.3", { jitter: 0.3 }],
    ["equal, one twice as slow", slow(0)],
    ["jitter, one twice as slow", slow(0.3)],
    ["equal, one splits votes", { jitter: 0, traitors: splitters.slice(0, 1) }],
    ["jitter, one splits votes", { jitter: 0.3, traitors: splitters.slice(0, 1) }],
    ["equal, f split votes", { jitter: 0, traitors: splitters }],
    ["equal, paper mode", { jitter: 0, modes: ["paper"] }],
  ];
  // A run costs more than N³, so the larger committees get fewer and shorter ones.
  const [seeds, duration] = members <= 4 ? [6, 150] : members <= 10 ? [3, 110] : [1, 30];
  for (const [network, rest] of members <= 10 ? cases : cases.slice(0, 3)) {
    if (network.includes("f split") && splitters.length === 1) continue;
    const [old, m] = [1, 2].map((rules) => {
      const sums = emptyMeasurement();
      for (const seed of range(seeds)) {
        measure(calmPlan(members, { seed, rules, duration, delayMs: 50, ...rest }), sums);
      }
      return sums;
    }) as [Measurement, Measurement];
    const delays = [
      old.order,
      m.order,
      m.exclusiveOrder,
      m.validation,
      m.exclusiveValidation,
      m.waiting,
    ];
    const costs = [mean(m.unitsPerLevel, 1), mean(m.bytes, 0)];
    row(members, network, ...delays.map((tally) => mean(tally)), ...costs);
  }
}

function schedulerRow(members: number): void {
  const [choice, transversal] = [{ sum: 0, count: 0 }, { sum: 0, count: 0 }];
  const decision = { sum: 0, count: 0 };
  let [worst, late] = [0, 0];
  for (const seed of range(members <= 4 ? 10 : 3)) {
    const traitors = faulty(members, "cheating-dealer");
    using run = new Simulation(
      calmPlan(members, { seed, steered: true, traitors, duration: 300, batches: 0 }),
    );
    const { failure } = run.run();
    if (failure) throw new Error(`seed ${seed} failed "${failure.check}": ${failure.message}`);
    const { rounds, decisions, poset, permutations } = run.views.unions[0]!;
    // The scheduler works on one vote at a time, so the mean over all candidates would flatter.
    rounds.forEach((round, i) => {
      const level = i + 1;
      add(choice, Math.max(...rounds.slice(0, level).map((r, j) => j + 1 + r)) - level);
      const first = poset.primesAt(level).find(({ creator }) => creator === permutations(level)[0]);
      const decided = first && decisions.get(first);
      if (decided) add(decision, decided.round);
      worst = Math.max(worst, round);
      if (round > 3) late++;
    });
    for (const { header: { shares } } of poset.units) {
      if (shares.length > 0) add(transversal, shares.length);
    }
  }
  row(members, choice.count, late, mean(decision), mean(choice), worst, mean(transversal));
}

/** The median time to order a lone message, as a multiple of that with silent traitors. */
function slowdown(plan: Plan): number {
  const medianOf = (each: Plan): number => {
    using run = new Simulation(each);
    const { failure } = run.run();
    if (failure && failure.check !== "pace") {
      console.error(`seed ${plan.seed} failed "${failure.check}": ${failure.message}`);
    }
    return run.progress?.medianMs ?? Infinity;
  };
  return medianOf(plan) / medianOf(withSilentTraitors(plan));
}

/** The worst of several seeds. Traitors that draw a style from the seed get more of them. */
function traitorRow(conduct: ConductName, sizes: readonly number[], bytesADelay = 0): void {
  const thin = bytesADelay > 0;
  const seeds = range(
    conduct === "favouring" ? 12 : ["splitting", "holding-turns"].includes(conduct) ? 6 : 2,
  );
  const cells = sizes.flatMap((members) =>
    [1, 2].map((rules) => {
      const rest = {
        rules,
        traitors: faulty(members, conduct, 16),
        duration: 20,
        batches: 5,
        probes: 30,
      };
      const ratios = seeds.map((seed) => {
        const network = { delayMs: seed % 3 === 1 ? 100 : 10, jitter: seed % 2 === 0 ? 0 : 0.3 };
        const bandwidth = range(thin ? members : 0).map(() => bytesADelay / network.delayMs);
        return slowdown(calmPlan(members, { ...rest, ...network, bandwidth, seed }));
      });
      return Math.max(...ratios).toFixed(2);
    })
  );
  row(`\`${conduct}\`${thin ? ", thin links" : ""}`, ...cells);
}

function sizesOf(args: Arguments, flag: string): number[] {
  const sizes = args.text(flag) === "none" ? [] : args.text(flag).split(",").map(Number);
  if (sizes.every((size) => Number.isInteger(size) && size >= 4 && size <= MAX_MEMBERS)) {
    return sizes;
  }
  throw new UsageError(`--${flag} must be "none", or sizes from 4 to ${MAX_MEMBERS} such as 4,10`);
}

await runTool("simulate:table", {
  description: "Measures message delays, bytes and rounds of voting in the simulator.",
  flags: {
    nodes: {
      value: "LIST",
      default: "4,10,31",
      help: 'sizes for the table of speed, or "none"',
    },
    steered: { value: "LIST", default: "4,7,10", help: 'sizes for the table of rounds, or "none"' },
    traitors: { value: "LIST", default: "4,7", help: 'sizes for the table of traitors, or "none"' },
  },
  examples: ["deno task simulate:table --nodes 4,10 --steered 4 --traitors none"],
  run(args: Arguments): number {
    const [nodes, steered] = [sizesOf(args, "nodes"), sizesOf(args, "steered")];
    if (nodes.length > 0) {
      heading(
        "N",
        "network",
        "ordered, rules 1",
        "ordered",
        "ordered, exclusive",
        "validated",
        "validated, exclusive",
        "wait for a unit",
        "units a level",
        "bytes a message",
      );
    }
    nodes.forEach(speedRows);
    if (steered.length > 0) {
      console.log();
      heading(
        "N",
        "levels",
        "settled after round 3",
        "rounds to decide",
        "rounds to choose",
        "most rounds",
        "coins a transversal",
      );
    }
    steered.forEach(schedulerRow);
    const sizes = sizesOf(args, "traitors");
    if (sizes.length === 0) return 0;
    console.log();
    heading("traitor", ...sizes.flatMap((n) => [1, 2].map((rules) => `N = ${n}, rules ${rules}`)));
    for (const conduct of CONDUCTS.slice(1)) traitorRow(conduct, sizes);
    traitorRow("holding-turns", sizes, UNIT_BYTES);
    traitorRow("bursting", sizes, THIN_BYTES_A_DELAY);
    traitorRow("flooding", sizes, THIN_BYTES_A_DELAY);
    traitorRow("excluding", sizes, THIN_BYTES_A_DELAY);
    return 0;
  },
});
