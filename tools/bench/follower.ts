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
const SHORT_EPOCH_UNITS = 256;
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
  readonly at: number;
  readonly member: Status;
  readonly own: Status;
}

async function watch(
  member: NodeProcess,
  follower: NodeProcess,
  over: AbortSignal,
): Promise<Sample[]> {
  const samples: Sample[] = [];
  for (; !over.aborted; await sleep(SAMPLE_MS)) {
    samples.push({
      member: await member.status(),
      at: performance.now(),
      own: await follower.status(),
    });
  }
  return samples;
}

/** For each sample, the seconds since the member was first seen with an entry that the follower lacks. */
function lagOf(samples: readonly Sample[]): string {
  const seconds = samples.map(({ at, own }) => {
    const ahead = samples.find(({ member }) => member.logLength > own.logLength);
    return Math.max(0, at - (ahead?.at ?? at)) / 1000;
  });
  return `${figure(percentile(seconds, 0.5))} s, at most ${figure(Math.max(...seconds))} s`;
}

/** From the member's first status with the new committee to the newcomer's first as a member that signs. */
function joiningSeconds(samples: readonly Sample[]): number {
  const changed = samples.find(({ member }) => member.committee.length > MEMBERS)!;
  const active = samples.find(({ own }) => own.state === "active")!;
  return Math.max(0, active.at - changed.at) / 1000;
}

/** The last follower gets the log from the two before it alone, and the second of these lies. */
function chain({ nodes, roster }: LocalCluster, dir: string): void {
  const known = roster.followers!.slice(0, -1);
  const peers = join(dir, "members.json");
  Deno.writeTextFileSync(peers, formatPeersFile({ ...roster, followers: known }));
  const change = (i: number, options: Partial<ProcessOptions>): void => {
    nodes[i] = new NodeProcess({ ...nodes[i]!.options, ...options });
  };
  for (let i = 0; i < MEMBERS; i++) change(i, { peers });
  change(MEMBERS + 1, { command: selfCommand().with(-1, LYING_SOURCE) });
  change(MEMBERS + 2, { flags: ["--sources", known.map(({ name }) => name).join()] });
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
  const seconds = (last.at - first.at) / 1000;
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

function besideLiar(seconds: number): Promise<string[]> {
  progress("a follower of two followers, of which one lies");
  const settings = { seconds, followers: 3, epochUnits: SHORT_EPOCH_UNITS, arrange: chain };
  return withFollowers(settings, async (rig) => {
    const { load, samples } = await underPeak(rig, sleep(1000 * seconds));
    const { nodes, roster } = rig.cluster;
    const [honest, liar] = roster.followers!.map(({ name }) => name);
    const drops = (name: string | undefined): number =>
      nodes.at(-1)!.log.split("\n").filter((line) =>
        line.includes("peer disconnected") && line.includes(`${name}`)
      ).length;
    const reached = samples[2]!.flatMap(({ own }) => own.peers).filter((peer) => peer.connected);
    if (drops(liar) === 0 || reached.some((peer) => peer.member)) {
      throw new AlephError("invalid", "the last follower saw no lie, or reached a member");
    }
    return table([
      load,
      ["the honest source's lag", lagOf(samples[0]!)],
      ["the last follower's lag", lagOf(samples[2]!)],
      ["connections it lost", `${drops(liar)} to the liar, ${drops(honest)} to the honest source`],
    ]);
  });
}

async function run(args: Arguments): Promise<number> {
  const seconds = args.integer("seconds", 1, 60);
  const rounds = args.integer("rounds", 1, 20);
  const parts = { cost: () => costs(seconds, rounds), change: throughChange, liar: besideLiar };
  const names = Object.keys(parts) as (keyof typeof parts)[];
  const chosen = args.has("only") ? [args.choice("only", names)] : names;
  console.log(hardware());
  for (const name of chosen) console.log(["", ...await parts[name](seconds)].join("\n"));
  return 0;
}

await runTool("bench:follower", {
  description: "Measures 4 members with no follower, a frozen one and a running one. Then it\n" +
    "measures how far followers are behind their peak: through a change of members, and beside a liar.",
  flags: {
    seconds: { value: "S", default: "5", help: "the length of each measurement" },
    rounds: { value: "K", default: "3", help: "how often each case runs; the median counts" },
    only: { value: "PART", help: "cost, change or liar" },
  },
  examples: ["deno task bench:follower"],
  run,
});
