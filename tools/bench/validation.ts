/** The time to validation beside the time to order, on real processes, in both modes. */
import { connect } from "../../mod.ts";
import { closedLoop, percentile } from "../../src/bench/load.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { table } from "../../src/commands/table.ts";
import { LocalCluster } from "../../src/local/local_cluster.ts";
import { runTool } from "../support/tool.ts";
import { figure, hardware, inScratch, MESSAGE_BYTES, progress } from "./rig.ts";

/**
 * One message at a time, each awaited at both levels under one key, so that the next starts only when
 * the last is ordered. Returns the two medians.
 */
async function measure(url: string, exclusive: boolean, seconds: number): Promise<number[]> {
  using client = connect({ members: [url] });
  const message = new Uint8Array(MESSAGE_BYTES);
  const times: [number[], number[]] = [[], []];
  await closedLoop(async () => {
    const options = { exclusive, idempotencyKey: crypto.randomUUID() };
    const start = performance.now();
    for (const [i, wait] of (["validated", "ordered"] as const).entries()) {
      await client.submit(message, { ...options, wait });
      times[i]!.push(performance.now() - start);
    }
    return true;
  }, { batch: 1, inFlight: 1, seconds });
  return times.map((values) => percentile(values, 0.5));
}

async function run(args: Arguments): Promise<number> {
  const seconds = args.integer("seconds", 1, 60);
  const rows = [["mode", "message", "validated, ms", "ordered, ms"]];
  for (const mode of ["default", "paper"]) {
    progress(`${mode} mode`);
    await inScratch(async (dir) => {
      await using cluster = new LocalCluster(dir, { nodes: 4, flags: ["--mode", mode] });
      await cluster.start();
      const { url } = cluster.nodes[0]!;
      await measure(url, false, seconds);
      for (const exclusive of [false, true]) {
        const medians = await measure(url, exclusive, seconds);
        rows.push([mode, exclusive ? "exclusive" : "ordinary", ...medians.map(figure)]);
      }
    });
  }
  console.log([hardware(), ...table(rows)].join("\n"));
  return 0;
}

await runTool("bench:validation", {
  description: "Measures the median time to validation and to order, with 4 members.",
  flags: { seconds: { value: "S", default: "5", help: "the length of each measurement" } },
  examples: ["deno task bench:validation"],
  run,
});
