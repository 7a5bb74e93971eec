/** What the benchmarks share: a fresh committee under load, and the printing of figures. */
import { cpus } from "node:os";
import { Benchmark } from "../../src/bench/benchmark.ts";
import { CommitteeLoad } from "../../src/bench/committee_load.ts";
import { LocalCluster } from "../../src/local/local_cluster.ts";

export const MESSAGE_BYTES = 256;

export function progress(text: string): void {
  console.error(`  ${text}`);
}

export function hardware(): string {
  return `${cpus().length} cores of ${
    cpus()[0]?.model
  }, ${Deno.build.os}, Deno ${Deno.version.deno}`;
}

export async function inScratch<T>(work: (dir: string) => Promise<T>): Promise<T> {
  const dir = await Deno.makeTempDir({ prefix: "aleph-bench-" });
  try {
    return await work(dir);
  } finally {
    await Deno.remove(dir, { recursive: true });
  }
}

export interface Rig {
  readonly cluster: LocalCluster;
  readonly load: CommitteeLoad;
  readonly benchmark: Benchmark;
}

/** Runs `work` on a new committee, and then checks its logs. */
export function withCommittee<T>(
  { members = 4, size = MESSAGE_BYTES, seconds }: {
    members?: number;
    size?: number;
    seconds: number;
  },
  work: (rig: Rig) => Promise<T>,
): Promise<T> {
  return inScratch(async (dir) => {
    await using cluster = new LocalCluster(dir, { nodes: members });
    await cluster.start();
    using load = new CommitteeLoad(cluster.nodes.map((node) => node.url), size);
    const benchmark = new Benchmark(load, { members, size, seconds, progress });
    const result = await work({ cluster, load, benchmark });
    await load.check();
    return result;
  });
}

export function figure(value: number): string {
  const digits = Math.abs(value) >= 100 ? 0 : Math.abs(value) >= 10 ? 1 : 2;
  return value.toLocaleString("en", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  });
}
