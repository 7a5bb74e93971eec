import assert from "node:assert/strict";
import { CommitteeLoad, usageIn } from "../../src/bench/committee_load.ts";
import { closedLoop, openLoop, percentile } from "../../src/bench/load.ts";
import { selfCommand } from "../../src/local/self_command.ts";
import { runMain } from "../support/run_main.ts";
import { systemTest } from "../support/system.ts";

Deno.test("percentiles are by nearest rank, in numeric order", () => {
  const values = Array.from({ length: 200 }, (_, i) => 200 - i);
  assert.deepEqual([0.5, 0.99, 1].map((fraction) => percentile(values, fraction)), [100, 198, 200]);
  assert.ok(Number.isNaN(percentile([], 0.5)));
});

Deno.test("a fixed rate is offered whatever the answers do, and refusals count for nothing", async () => {
  const release = Promise.withResolvers<void>();
  const submit = async (_: number, turn: number) => {
    if (turn === 9) release.resolve();
    await release.promise;
    return turn % 2 === 0;
  };
  const result = await openLoop(submit, { batch: 10, rate: 1000, seconds: 0.095 });
  assert.deepEqual([result.acknowledged, result.refused, result.unsent], [5, 5, 0]);
  // The first request was due 90 ms before the last, which released it.
  assert.ok(result.p99Ms >= 85);
});

Deno.test("a failed request fails the measurement", async () => {
  const submit = () => Promise.reject(new Error("gone"));
  await assert.rejects(closedLoop(submit, { batch: 1, inFlight: 2, seconds: 60 }), /gone/);
});

Deno.test("CPU and memory are read from the metrics", () => {
  const text =
    "# HELP process_cpu_seconds_total x\nprocess_cpu_seconds_total 1.5\nprocess_resident_memory_bytes 2e3\n";
  assert.deepEqual(usageIn(text), { cpuSeconds: 1.5, residentBytes: 2000 });
});

Deno.test("bad flags of bench are named before anything starts", async () => {
  for (
    const flags of [["--rates", "fast"], ["--size", "0"], ["--size", "1048576", "--batch", "16"]]
  ) {
    const { code, stderr } = await runMain("bench", ...flags);
    assert.equal(code, 2);
    assert.match(stderr, new RegExp(`^aleph: ${flags.at(-2)} must be`));
  }
});

systemTest("the benchmark notices an index that is acknowledged twice", async () => {
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request) => {
      await request.bytes();
      return Response.json({ index: 0, count: 2 });
    },
  );
  using load = new CommitteeLoad([`127.0.0.1:${server.addr.port}`], 8);
  for (const turn of [0, 1]) await load.submitter()(2, turn);
  await assert.rejects(load.check(), /index 0 was acknowledged twice/);
});

systemTest(
  "bench measures a real committee, accounts for every message and cleans up",
  async (dir) => {
    const [program, ...words] = selfCommand();
    const flags = [
      "--seconds",
      "1",
      "--batch",
      "16",
      "--in-flight",
      "4",
      "--rates",
      "100",
      "--dir",
      dir,
    ];
    const output = await new Deno.Command(program!, {
      args: [...words, "bench", ...flags, "--json"],
    }).output();
    assert.equal(output.code, 0, new TextDecoder().decode(output.stderr));
    const { phases, logLength } = JSON.parse(new TextDecoder().decode(output.stdout));
    assert.deepEqual(phases.map((phase: { load: string }) => phase.load), [
      "one at a time",
      "peak",
      "100 a second",
    ]);
    let acknowledged = 0;
    for (const phase of phases) {
      assert.ok(phase.acknowledged > 0 && phase.residentMiB > 0 && phase.cpuPerMember > 0);
      acknowledged += phase.acknowledged * phase.batch;
    }
    assert.ok(logLength > acknowledged, "the log also holds the warm-up");
    assert.deepEqual([...Deno.readDirSync(dir)], []);
  },
);
