/** Four members at rest, under load and with one killed, and the same kill in a 3-node etcd. */
import { setTimeout as sleep } from "node:timers/promises";
import { RAMP_SECONDS } from "../../src/bench/benchmark.ts";
import { closedLoop, openLoop, percentile, type Submit } from "../../src/bench/load.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { table } from "../../src/commands/table.ts";
import { runTool } from "../support/tool.ts";
import { Etcd } from "./etcd.ts";
import {
  figure,
  hardware,
  inScratch,
  MESSAGE_BYTES,
  progress,
  type Rig,
  withCommittee,
} from "./rig.ts";

const PROBES_PER_SECOND = 200;
const KILL_AFTER_MS = 500;
const IDLE_SECONDS = 10;

type Figures = Record<string, number>;

/** The longest time without an acknowledgement at the survivors, around a kill. */
async function pause(
  survivors: Submit,
  seconds: number,
  kill: () => Promise<unknown>,
): Promise<number> {
  const [{ longestGapMs }] = await Promise.all([
    openLoop(survivors, { batch: 1, rate: PROBES_PER_SECOND, seconds }),
    sleep(KILL_AFTER_MS).then(kill),
  ]);
  return longestGapMs;
}

function measureEtcd(): Promise<Figures> {
  return inScratch(async (dir) => {
    await using etcd = new Etcd(dir, MESSAGE_BYTES);
    const leader = await etcd.leader();
    const followers = etcd.submitter([0, 1, 2].filter((member) => member !== leader), 1000);
    return {
      pauseMs: await pause(followers, 5, () => etcd.kill(leader)),
    };
  });
}

/** Kills each member in turn, and returns the worst pause. */
async function worstPause({ cluster, load }: Rig): Promise<number> {
  const pauses: number[] = [];
  for (const [victim, node] of cluster.nodes.entries()) {
    progress(`killing member ${victim}`);
    const survivors = load.submitter(
      [...cluster.nodes.keys()].filter((member) => member !== victim),
    );
    await closedLoop(survivors, { batch: 1, inFlight: 3, seconds: 1 });
    pauses.push(await pause(survivors, 1.5, () => node.kill()));
    await cluster.start();
  }
  return Math.max(...pauses);
}

function measureAleph(seconds: number, run: number): Promise<Figures> {
  return withCommittee({ seconds }, async (rig) => {
    const { cluster, load, benchmark } = rig;
    progress("idle");
    await sleep(2000);
    const before = await load.usage();
    await sleep(1000 * IDLE_SECONDS);
    const idle = (await load.usage()).map((usage, i) => usage.cpuSeconds - before[i]!.cpuSeconds);

    await benchmark.warmUp();
    const single = await benchmark.oneAtATime();
    const peak = await benchmark.peak();
    const epochBefore = (await load.check()).epoch;
    // Long enough to order more than an epoch holds.
    const halfRate = Math.round(peak.throughput / 2);
    const half = await benchmark.atRate(halfRate, {
      seconds: Math.ceil(1.1 * 2 ** 30 / MESSAGE_BYTES / halfRate),
    });
    const epochChanges = (await load.check()).epoch - epochBefore;
    const overload = await benchmark.atRate(Math.round(2 * peak.throughput), {
      rampSeconds: 2 * RAMP_SECONDS,
    });
    await load.check();

    progress("peak without one member");
    const victim = run % cluster.nodes.length;
    await cluster.nodes[victim]!.kill();
    const survivors = load.submitter(
      [...cluster.nodes.keys()].filter((member) => member !== victim),
    );
    const degraded = await closedLoop(survivors, benchmark.peakShape);
    await cluster.start();
    return {
      throughput: peak.throughput,
      latencyMs: single.p50Ms,
      pauseMs: await worstPause(rig),
      halfLoadP50Ms: half.p50Ms,
      halfLoadP99Ms: half.p99Ms,
      halfLoadEpochChanges: epochChanges,
      shareOfPeakWithOneDown: degraded.throughput / peak.throughput,
      shareOfPeakInOverload: overload.throughput / peak.throughput,
      overloadRefusals: overload.refused,
      overloadUnsent: overload.unsent,
      overloadResidentMiB: overload.residentMiB,
      idleCpuPercent: 100 * Math.max(...idle) / IDLE_SECONDS,
    };
  });
}

function medians(runs: readonly Figures[]): Figures {
  return Object.fromEntries(
    Object.keys(runs[0]!).map((key) => [key, percentile(runs.map((run) => run[key]!), 0.5)]),
  );
}

async function run(args: Arguments): Promise<number> {
  const seconds = args.integer("seconds", 1, 60);
  const count = args.integer("runs", 1, 9);
  const etcdVersion = Etcd.version();
  const runs = { etcd: [] as Figures[], aleph: [] as Figures[] };
  for (let i = 0; i < count; i++) {
    console.error(`run ${i + 1} of ${count}: etcd`);
    runs.etcd.push(await measureEtcd());
    console.error(`run ${i + 1} of ${count}: aleph`);
    runs.aleph.push(await measureAleph(seconds, i));
  }
  const [etcd, aleph] = [medians(runs.etcd), medians(runs.aleph)];
  const ratios = {
    pauseVsEtcd: aleph.pauseMs! / etcd.pauseMs!,
  };
  const rows = Object.entries({ ...aleph, ...ratios })
    .map(([key, value]) => [key, figure(value), key in etcd ? figure(etcd[key]!) : ""]);
  console.log(
    args.has("json")
      ? JSON.stringify({ hardware: hardware(), etcdVersion, ...ratios, aleph, etcd, runs })
      : [hardware(), ...table([[`median of ${count}`, "aleph", `etcd ${etcdVersion}`], ...rows])]
        .join("\n"),
  );
  return 0;
}

await runTool("bench:peers", {
  description:
    "Measures 4 members at rest, at half load, overloaded and killed, and a kill in etcd.",
  flags: {
    runs: { value: "K", default: "3", help: "runs of each system" },
    seconds: { value: "S", default: "5", help: "the length of each measurement" },
    json: { help: "print JSON, with every run" },
  },
  examples: ["deno task bench:peers --json"],
  run,
});
