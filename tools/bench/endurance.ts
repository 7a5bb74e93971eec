/** Memory, restart time and catch-up speed as the log grows. */
import { MiB } from "../../src/base/bytes.ts";
import { closedLoop, percentile } from "../../src/bench/load.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { table } from "../../src/commands/table.ts";
import { runTool } from "../support/tool.ts";
import { figure, hardware, progress, type Rig, withCommittee } from "./rig.ts";

const MARKS = [1_000_000, 10_000_000];
const RESTARTS = 3;

/** Loads the committee at its peak until the log is this long. Returns the time that took. */
async function growTo({ load, benchmark }: Rig, from: number, to: number): Promise<number> {
  progress(`ordering up to ${to} messages`);
  const submit = load.submitter();
  const reached = new AbortController();
  const start = performance.now();
  let length = from;
  await closedLoop(async (messages, turn) => {
    const ordered = await submit(messages, turn);
    if (ordered && (length += messages) >= to) reached.abort();
    return ordered;
  }, { ...benchmark.peakShape, seconds: 3600, signal: reached.signal }).catch((error) => {
    if (error !== reached.signal.reason) throw error;
  });
  return (performance.now() - start) / 1000;
}

/** From the start of the process until it is ready, for the last member. */
async function restartSeconds({ cluster }: Rig, wipe: boolean): Promise<number> {
  const node = cluster.nodes.at(-1)!;
  await node.kill();
  if (wipe) await Deno.remove(node.options.data, { recursive: true });
  const start = performance.now();
  node.start();
  await node.ready(600_000);
  await cluster.agreement();
  return (performance.now() - start) / 1000;
}

async function run(args: Arguments): Promise<number> {
  const figures = await withCommittee({ seconds: 1 }, async (rig) => {
    const marks: {
      messages: number;
      epoch: number;
      residentMiB: number;
      restartSeconds: number;
    }[] = [];
    let orderSeconds = 0;
    for (const mark of MARKS) {
      orderSeconds += await growTo(rig, marks.at(-1)?.messages ?? 0, mark);
      // Memory is that of the members that are never restarted.
      const resident = (await rig.load.usage()).slice(0, -1).map((usage) =>
        usage.residentBytes / MiB
      );
      const { logLength, epoch } = await rig.load.check();
      const restarts: number[] = [];
      while (restarts.length < RESTARTS) restarts.push(await restartSeconds(rig, false));
      marks.push({
        messages: logLength,
        epoch,
        residentMiB: Math.max(...resident),
        restartSeconds: percentile(restarts, 0.5),
      });
    }
    progress("catching up from an empty folder");
    const catchUpSeconds = await restartSeconds(rig, true);
    return {
      marks,
      memoryRatio: marks[1]!.residentMiB / marks[0]!.residentMiB,
      restartRatio: marks[1]!.restartSeconds / marks[0]!.restartSeconds,
      orderedPerSecond: marks[1]!.messages / orderSeconds,
      caughtUpPerSecond: marks[1]!.messages / catchUpSeconds,
      catchUpVsOrdering: orderSeconds / catchUpSeconds,
    };
  });
  const { marks, ...ratios } = figures;
  const lines = table([
    ...Object.keys(marks[0]!).map((
      key,
      i,
    ) => [key, ...marks.map((mark) => figure(Object.values(mark)[i]!))]),
    ...Object.entries(ratios).map(([key, value]) => [key, figure(value), ""]),
  ]);
  console.log(
    args.has("json")
      ? JSON.stringify({ hardware: hardware(), ...figures })
      : [hardware(), ...lines].join("\n"),
  );
  return 0;
}

await runTool("bench:endurance", {
  description: "Orders 10 million messages of 256 bytes on 4 members, which writes about 11 GB.",
  flags: { json: { help: "print JSON" } },
  examples: ["deno task bench:endurance"],
  run,
});
