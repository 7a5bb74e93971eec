/** What a follower costs the members, running or frozen, and how closely it follows their peak. */
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { AlephError } from "../../src/base/errors.ts";
import { Benchmark, type Phase } from "../../src/bench/benchmark.ts";
import { CommitteeLoad } from "../../src/bench/committee_load.ts";
import { percentile, type Shape } from "../../src/bench/load.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { table } from "../../src/commands/table.ts";
import { formatPeersFile } from "../../src/config/peers_file.ts";
import type { Status } from "../../src/contract/status.ts";
import { eventually } from "../../src/local/eventually.ts";
import { LocalCluster, NodeProcess, type ProcessOptions } from "../../src/local/local_cluster.ts";
import { selfCommand } from "../../src/local/self_command.ts";
import { TODAY } from "../support/build.ts";
import { runTool } from "../support/tool.ts";
import { figure, hardware, inScratch, MESSAGE_BYTES, progress } from "./rig.ts";

const MEMBERS = 4;
const SAMPLE_MS = 100;
/** Short enough for several epochs to end during the peak. */
const SHORT_EPOCH_UNITS = 128;
const CASES = ["none", "frozen", "running"] as const;
const LYING_SOURCE = join(import.meta.dirname!, "lying_source.ts");

/** A frozen follower is dropped in the first moments of a peak, so those must count. */
class BenchmarkWithoutRamp extends Benchmark {
  override get peakShape(): Shape & { inFlight: number } {
    return { ...super.peakShape, rampSeconds: 0 };
  }
}

interface Settings {
  readonly seconds: number;
  readonly followers: number;
  readonly epochUnits?: number;
  /** Changes the nodes before they start. */
  readonly arrange?: (cluster: LocalCluster, dir: string) => void;
}

interface Rig {
  readonly dir: string;
  readonly cluster: LocalCluster;
  readonly benchmark: Benchmark;
}

/** Runs `work` on a new committee that is warmed up, and then checks the logs of all its nodes. */
function withFollowers<T>(
  { seconds, arrange, ...settings }: Settings,
  work: (rig: Rig) => Promise<T>,
): Promise<T> {
  return inScratch(async (dir) => {
    await using cluster = new LocalCluster(dir, { nodes: MEMBERS, ...settings });
    arrange?.(cluster, dir);
    await cluster.start();
    const urls = cluster.nodes.slice(0, MEMBERS).map((node) => node.url);
    using load = new CommitteeLoad(urls, MESSAGE_BYTES);
    const plan = { members: MEMBERS, size: MESSAGE_BYTES, seconds, progress: (): void => {} };
    const benchmark = new BenchmarkWithoutRamp(load, plan);
    await benchmark.warmUp();
    const result = await work({ dir, cluster, benchmark });
    await cluster.agreement((await load.check()).logLength);
    return result;
  });
}

/** The follower is connected and up to date at the start, and with `frozen` stopped from then on. */
async function beside(
  cluster: LocalCluster,
  frozen: boolean,
  measure: () => Promise<Phase>,
): Promise<Phase> {
  const follower = cluster.nodes[MEMBERS];
  await cluster.agreement();
  await eventually("all links", async () => {
    return (await cluster.nodes.at(-1)!.status()).peers.every((peer) => peer.connected);
  });
  if (frozen) follower?.signal("SIGSTOP");
  return await measure().finally(() => follower?.signal("SIGCONT"));
}

async function costs(seconds: number, rounds: number): Promise<string[]> {
  const runs: { name: string; alone: Phase; peak: Phase }[] = [];
  for (let round = 1; round <= rounds; round++) {
    for (const name of CASES) {
      progress(`round ${round}, follower: ${name}`);
      await withFollowers({ seconds, followers: Number(name !== "none") }, async (rig) => {
        const { cluster, benchmark } = rig;
        const alone = await beside(cluster, name === "frozen", () => benchmark.oneAtATime());
        const peak = await beside(cluster, name === "frozen", () => benchmark.peak());
        runs.push({ name, alone, peak });
      });
    }
  }
  const columns: Record<string, (run: typeof runs[number]) => number> = {
    "peak, messages/s": ({ peak }) => peak.throughput,
    "a member's µs a message": ({ peak }) => 1e6 * peak.cpuPerMember / peak.throughput,
    "a member's MiB": ({ peak }) => peak.residentMiB,
    "one at a time, ms": ({ alone }) => alone.p50Ms,
  };
  const row = (name: string): string[] =>
    Object.values(columns).map((read) => {
      const of = (which: string): number[] => runs.filter((run) => run.name === which).map(read);
      const [least, median, most] = [
        Math.min(...of(name)),
        percentile(of(name), 0.5),
        Math.max(...of(name)),
      ];
      const ratio = figure(median / percentile(of("none"), 0.5));
      return `${figure(median)} (${figure(least)} to ${figure(most)}), ${ratio} ×`;
    });
  return table([
    ["follower", ...Object.keys(columns)],
    ...CASES.map((name) => [name, ...row(name)]),
  ]);
}

/** A follower's status, just after the first member's. */
interface Sample {
  readonly start: number;
  readonly member: Status;
  readonly own: Status;
  readonly end: number;
}

async function watch(
  member: NodeProcess,
  follower: NodeProcess,
  over: AbortSignal,
): Promise<Sample[]> {
  const samples: Sample[] = [];
  for (; !over.aborted; await sleep(SAMPLE_MS)) {
    samples.push({
      start: performance.now(),
      member: await member.status(),
      own: await follower.status(),
      end: performance.now(),
    });
  }
  return samples;
}

/** An upper bound: for each sample, the age of the member's newest status that the follower has reached. */
function lagOf(samples: readonly Sample[]): string {
  const seconds = samples.map(({ end, own }, i) => {
    const reached = samples.findLast(({ member }, j) =>
      j <= i && member.logLength <= own.logLength
    );
    return (end - (reached ?? samples[0]!).start) / 1000;
  });
  return `median ${figure(percentile(seconds, 0.5))} s, most ${figure(Math.max(...seconds))} s`;
}

/** An upper bound: from the member's last status with the old committee until the newcomer is active. */
function joiningSeconds(samples: readonly Sample[]): number {
  const before = samples.findLast(({ member }) => member.committee.length === MEMBERS)!;
  const active = samples.find(({ own }) => own.state === "active")!;
  return Math.max(0, active.end - before.start) / 1000;
}

/** The last follower gets the log from the other followers alone. If there are two, the second lies. */
function chain({ nodes, roster }: LocalCluster, dir: string): void {
  const known = roster.followers!.slice(0, -1);
  const peers = join(dir, "members.json");
  Deno.writeTextFileSync(peers, formatPeersFile({ ...roster, followers: known }));
  const change = (i: number, options: Partial<ProcessOptions>): void => {
    nodes[i] = new NodeProcess({ ...nodes[i]!.options, ...options });
  };
  for (let i = 0; i < MEMBERS; i++) change(i, { peers });
  if (known.length > 1) change(MEMBERS + 1, { command: selfCommand().with(-1, LYING_SOURCE) });
  change(nodes.length - 1, { flags: ["--sources", known.map(({ name }) => name).join()] });
}

/** The first follower becomes a member. Resolves when it signs. */
async function admit({ nodes, roster }: LocalCluster, dir: string): Promise<void> {
  const [joins, ...followers] = roster.followers!;
  const next = join(dir, "next.json");
  const peers = [...roster.peers, joins!];
  Deno.writeTextFileSync(next, formatPeersFile({ ...roster, peers, followers }));
  await Promise.all(
    nodes.slice(0, MEMBERS - 1).map(({ url, options }) =>
      TODAY.aleph("committee", "approve", next, "--api", url, "--key", options.key)
    ),
  );
  await eventually("the newcomer", async () => (await nodes[MEMBERS]!.status()).state === "active");
}

/** Watches every follower under the peak, which lasts until `event` is over and for one phase more. */
async function underPeak(
  { cluster: { nodes }, benchmark }: Rig,
  event: Promise<void>,
): Promise<{ load: string[]; samples: Sample[][] }> {
  const over = new AbortController();
  let happened = false;
  const load = async (): Promise<void> => {
    while (!happened) await benchmark.peak();
    await benchmark.peak();
  };
  const [samples] = await Promise.all([
    Promise.all(nodes.slice(MEMBERS).map((node) => watch(nodes[0]!, node, over.signal))),
    load().finally(() => over.abort()),
    event.finally(() => happened = true),
  ]);
  const [first, last] = [samples[0]![0]!, samples[0]!.at(-1)!];
  const seconds = (last.start - first.start) / 1000;
  const rate = figure((last.member.logLength - first.member.logLength) / seconds);
  const epochs = last.member.epoch - first.member.epoch;
  return {
    load: ["the peak", `${rate} messages/s for ${figure(seconds)} s and ${epochs} epochs`],
    samples,
  };
}

function throughChange(seconds: number): Promise<string[]> {
  progress("two followers, of which one becomes a member");
  return withFollowers({ seconds, followers: 2, epochUnits: SHORT_EPOCH_UNITS }, async (rig) => {
    const { load, samples } = await underPeak(
      rig,
      sleep(1000 * seconds).then(() => admit(rig.cluster, rig.dir)),
    );
    const [newcomer, follower] = [samples[0]!, samples[1]!];
    const catchingUp = newcomer.filter(({ own }) => own.state === "catching-up").length;
    return table([
      load,
      ["the follower's lag", lagOf(follower)],
      ["the newcomer's lag", lagOf(newcomer)],
      ["it signs after the change within", `${figure(joiningSeconds(newcomer))} s`],
      ["it was catching up in", `${catchingUp} of ${newcomer.length} samples`],
    ]);
  });
}

function secondHand(seconds: number, withLiar: boolean): Promise<string[]> {
  progress(`a follower of ${withLiar ? "two followers, of which one lies" : "a follower"}`);
  const settings = { seconds, epochUnits: SHORT_EPOCH_UNITS, arrange: chain };
  return withFollowers({ ...settings, followers: withLiar ? 3 : 2 }, async (rig) => {
    const { load, samples } = await underPeak(rig, sleep(2000 * seconds));
    const { nodes, roster } = rig.cluster;
    const lines = nodes.at(-1)!.log.split("\n");
    const losses = roster.followers!.slice(0, -1).map(({ name }) =>
      lines.filter((line) => line.includes(`peer disconnected peer=${name} `)).length
    );
    const links = samples.at(-1)!.flatMap(({ own }) => own.peers);
    if (losses[1] === 0 || links.some(({ connected, member }) => connected && member)) {
      throw new AlephError("invalid", "the last follower saw no lie, or reached a member");
    }
    const end = performance.now();
    await rig.cluster.agreement();
    return table([
      load,
      ["the honest source's lag", lagOf(samples[0]!)],
      ["the last follower's lag", lagOf(samples.at(-1)!)],
      ["all logs match after", `${figure((performance.now() - end) / 1000)} s`],
      ["connections lost, by source", losses.join(", ")],
    ]);
  });
}

async function run(args: Arguments): Promise<number> {
  const seconds = args.integer("seconds", 1, 60);
  const rounds = args.integer("rounds", 1, 20);
  const parts = {
    cost: (): Promise<string[]> => costs(seconds, rounds),
    change: (): Promise<string[]> => throughChange(seconds),
    chain: (): Promise<string[]> => secondHand(seconds, false),
    liar: (): Promise<string[]> => secondHand(seconds, true),
  };
  const names = Object.keys(parts) as (keyof typeof parts)[];
  const chosen = args.has("only") ? [args.choice("only", names)] : names;
  console.log(hardware());
  for (const name of chosen) console.log(["", ...await parts[name]()].join("\n"));
  return 0;
}

await runTool("bench:follower", {
  description: "Measures 4 members with no follower, a frozen one and a running one. Then it\n" +
    "measures how far followers are behind their peak: through a change of members,\n" +
    "when fed by another follower, and beside a source that lies.",
  flags: {
    seconds: { value: "S", default: "5", help: "the length of each measurement" },
    rounds: { value: "K", default: "3", help: "how often each case runs; the median counts" },
    only: { value: "PART", help: "cost, change, chain or liar" },
  },
  examples: ["deno task bench:follower"],
  run,
});
