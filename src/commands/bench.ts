import { join } from "node:path";
import { AlephError, messageOf } from "../base/errors.ts";
import { Benchmark, type Phase, type Plan } from "../bench/benchmark.ts";
import { CommitteeLoad } from "../bench/committee_load.ts";
import { LocalCluster } from "../local/local_cluster.ts";
import { MAX_BATCH_BYTES, MAX_BATCH_MESSAGES, MAX_MESSAGE_BYTES } from "../poset/batch.ts";
import { apiAddresses, credentialsOf, TOKEN_FLAGS } from "./api_flags.ts";
import { type Arguments, type Command, UsageError } from "./command.ts";
import { interruption } from "./interrupt.ts";
import { MEMBER_FLAGS } from "./member_flags.ts";
import { RULES_FLAG, rulesOf } from "./network_flags.ts";
import { table } from "./table.ts";

/** Each rate, given the peak throughput. */
function parseRates(text: string): ((peak: number) => number)[] {
  return text.split(",").map((item) => {
    const [, digits, percent] = /^([1-9]\d{0,8})(%?)$/.exec(item.trim()) ?? [];
    if (digits === undefined) throw new UsageError(`--rates must be like 1000,50%, not "${text}"`);
    return (peak) =>
      percent ? Math.max(1, Math.round(peak * Number(digits) / 100)) : Number(digits);
  });
}

function describe(phases: readonly Phase[]): string {
  const whole = (value: number): string => Math.round(value).toLocaleString("en");
  return table([
    ["load", "batch", "messages/s", "p50 ms", "p99 ms", "refused", "CPU a member", "memory"],
    ...phases.map((phase) => [
      phase.load,
      whole(phase.batch),
      whole(phase.throughput),
      phase.p50Ms.toFixed(1),
      phase.p99Ms.toFixed(1),
      whole(phase.refused + phase.unsent),
      `${whole(100 * phase.cpuPerMember)}%`,
      `${whole(phase.residentMiB)} MiB`,
    ]),
  ]).join("\n");
}

function scratchFolder(parent: string | undefined): string {
  try {
    return Deno.makeTempDirSync({ dir: parent, prefix: "aleph-bench-" });
  } catch (error) {
    throw new AlephError(
      "configuration",
      `cannot make a data folder: ${messageOf(error)}; check --dir`,
    );
  }
}

async function run(args: Arguments): Promise<number> {
  const size = args.integer("size", 4, MAX_MESSAGE_BYTES);
  const maxBatch = Math.min(MAX_BATCH_MESSAGES, Math.floor(MAX_BATCH_BYTES / (size + 4)));
  const rates = parseRates(args.text("rates"));
  const mode = args.choice("mode", ["default", "paper"]);
  let apis = args.has("api") ? apiAddresses(args) : undefined;
  const plan: Plan = {
    size,
    members: apis?.length ?? args.integer("nodes", 1, 32),
    seconds: args.integer("seconds", 1, 3600),
    batch: args.has("batch") ? args.integer("batch", 1, maxBatch) : undefined,
    inFlight: args.has("in-flight") ? args.integer("in-flight", 1, 4096) : undefined,
    signal: interruption(),
    progress: (load) => console.error(`measuring: ${load}`),
  };
  const credentials = apis && credentialsOf(args);
  await using cleanUp = new AsyncDisposableStack();
  try {
    if (apis === undefined) {
      const dir = cleanUp.adopt(
        scratchFolder(args.optional("dir")),
        (d) => Deno.remove(d, { recursive: true }),
      );
      const cluster = cleanUp.use(
        new LocalCluster(join(dir, "net"), {
          nodes: plan.members,
          rules: rulesOf(args),
          flags: ["--mode", mode],
        }),
      );
      console.error(`starting ${plan.members} members in ${dir}`);
      await cluster.start();
      apis = cluster.nodes.map((node) => node.url);
    }
    const load = cleanUp.use(new CommitteeLoad(apis, size, credentials));
    const benchmark = new Benchmark(load, plan);
    await benchmark.warmUp();
    const single = await benchmark.oneAtATime();
    const peak = await benchmark.peak();
    const phases = [single, peak];
    for (const rate of rates) phases.push(await benchmark.atRate(rate(peak.throughput)));
    const { logLength, logHash, epoch } = await load.check();
    console.log(
      args.has("json")
        ? JSON.stringify({
          members: plan.members,
          size,
          seconds: plan.seconds,
          phases,
          logLength,
          logHash,
          epoch,
        })
        : `\n${describe(phases)}\n\nThe ${plan.members} logs match: ${logLength} entries.`,
    );
    return 0;
  } catch (error) {
    if (plan.signal?.aborted) return 1;
    throw error;
  }
}

export const command: Command = {
  description:
    "Measures a committee through its API: one message at a time, then the peak, then fixed\n" +
    "rates. A message counts once it is ordered and durable. Without --api it starts its own\n" +
    "committee, which writes some gigabytes. With --api its messages stay in that log.",
  flags: {
    "nodes": { value: "N", default: "4", help: "members of the local committee" },
    "mode": { value: "MODE", default: "default", help: 'their mode; or "paper"' },
    "rules": RULES_FLAG,
    "dir": { value: "DIR", help: "where they keep their data, if not in the temporary folder" },
    "api": { value: "HOST:PORT,…", help: "load these running members instead" },
    ...TOKEN_FLAGS,
    "ca": MEMBER_FLAGS.ca,
    "size": { value: "BYTES", default: "256", help: "the size of a message" },
    "batch": { value: "COUNT", help: "the most messages in a request, if not 512 KiB of them" },
    "in-flight": { value: "COUNT", help: "open requests at the peak, if not 16 a member" },
    "rates": {
      value: "LIST",
      default: "10%,50%",
      help: "messages a second, or shares of the peak",
    },
    "seconds": { value: "S", default: "5", help: "the length of each measurement" },
    "json": { help: "print JSON" },
  },
  examples: ["aleph bench", "aleph bench --api 127.0.0.1:7200,127.0.0.1:7201 --rates 1000,20000"],
  run,
};
