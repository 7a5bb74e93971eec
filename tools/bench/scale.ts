/** Throughput and latency by committee size and message size. */
import { KiB, MiB } from "../../src/base/bytes.ts";
import type { Phase } from "../../src/bench/benchmark.ts";
import type { Arguments } from "../../src/commands/command.ts";
import { table } from "../../src/commands/table.ts";
import { runTool } from "../support/tool.ts";
import { plot } from "./plot.ts";
import { figure, hardware, MESSAGE_BYTES, withCommittee } from "./rig.ts";

const COMMITTEES = [4, 7, 10];
const SIZES = [32, 4 * KiB, 64 * KiB];
const SHARES_OF_PEAK = [0.02, 0.25, 0.5, 0.75, 0.9];

interface Row {
  readonly members: number;
  readonly size: number;
  readonly single: Phase;
  readonly peak: Phase;
  readonly rates: readonly Phase[];
}

function measure(members: number, size: number, seconds: number): Promise<Row> {
  console.error(`${members} members, ${size} bytes`);
  return withCommittee({ members, size, seconds }, async ({ benchmark }) => {
    await benchmark.warmUp();
    const single = await benchmark.oneAtATime();
    const peak = await benchmark.peak();
    const rates: Phase[] = [];
    for (const share of size === MESSAGE_BYTES ? SHARES_OF_PEAK : []) {
      rates.push(await benchmark.atRate(Math.round(share * peak.throughput)));
    }
    return { members, size, single, peak, rates };
  });
}

async function run(args: Arguments): Promise<number> {
  const seconds = args.integer("seconds", 1, 60);
  const rows: Row[] = [];
  for (const members of COMMITTEES) rows.push(await measure(members, MESSAGE_BYTES, seconds));
  const curves = rows.map(({ members, rates }) => ({ label: `${members} members`, phases: rates }));
  if (args.has("plot")) Deno.writeTextFileSync(args.text("plot"), plot(curves));
  for (const size of SIZES) rows.push(await measure(4, size, seconds));
  const lines = table([
    ["members", "bytes", "messages/s", "MiB/s", "one at a time, ms", "MiB a member"],
    ...rows.map(({ members, size, single, peak }) => [
      `${members}`,
      `${size}`,
      ...[peak.throughput, peak.throughput * size / MiB, single.p50Ms, peak.residentMiB].map(
        figure,
      ),
    ]),
  ]);
  console.log(
    args.has("json")
      ? JSON.stringify({ hardware: hardware(), rows })
      : [hardware(), ...lines].join("\n"),
  );
  return 0;
}

await runTool("bench:scale", {
  description: "Measures 4, 7 and 10 members, and messages from 32 bytes to 64 KiB.",
  flags: {
    seconds: { value: "S", default: "5", help: "the length of each measurement" },
    plot: { value: "FILE", help: "write latency against throughput as SVG" },
    json: { help: "print JSON" },
  },
  examples: ["deno task bench:scale --plot docs/reference/latency.svg"],
  run,
});
