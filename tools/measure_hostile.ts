/**
 * Runs each attack of tests/hostile, and prints how long it lasted, the node's peak resident memory
 * and the time to order meanwhile. Linux only. An argument names a compiled executable.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { KiB } from "../src/base/bytes.ts";
import { API_ATTACKS } from "../tests/hostile/api_attacks.ts";
import { Arena, type Attacks } from "../tests/hostile/arena.ts";
import { PEER_ATTACKS } from "../tests/hostile/peer_attacks.ts";

/** Longer than a dropped member stays out. */
const REST_MS = 1200;
const NONE: Attacks = { "no attack": (): Promise<void> => sleep(1000) };

const dir = Deno.makeTempDirSync({ prefix: "aleph-hostile-" });
try {
  await using arena = new Arena(dir, Deno.args.length > 0 ? Deno.args : undefined);
  await arena.open();
  const process = `/proc/${arena.victim.pid}`;
  console.log("| Input | Lasted, ms | Peak memory, MiB | Median time to order, ms |");
  console.log("| --- | ---: | ---: | ---: |");
  for (const [name, attack] of Object.entries({ ...NONE, ...PEER_ATTACKS, ...API_ATTACKS })) {
    await sleep(REST_MS);
    // This resets the peak (proc(5)).
    Deno.writeTextFileSync(`${process}/clear_refs`, "5");
    let lasted = 0;
    const times = await arena.withstand(async () => {
      const start = performance.now();
      await attack(arena);
      lasted = performance.now() - start;
    });
    const peak = Number(/VmHWM:\s*(\d+)/.exec(Deno.readTextFileSync(`${process}/status`))![1]);
    const median = times.sort((a, b) => a - b)[times.length >> 1]!;
    console.log(`| ${[name, ...[lasted, peak / KiB, median].map(Math.round)].join(" | ")} |`);
  }
} finally {
  Deno.removeSync(dir, { recursive: true });
}
