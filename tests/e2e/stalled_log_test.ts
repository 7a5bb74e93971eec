import assert from "node:assert/strict";
import { join } from "node:path";
import { execute, LocalCluster, post } from "../support/cluster.ts";
import { programTest } from "../support/programs.ts";
import { afterShell, metric, setUp } from "../support/setups.ts";
import { eventually } from "../support/system.ts";

programTest(
  "mkfifo",
  "F26: a member orders and stops while nobody reads its log",
  async (_, dir) => {
    const pipe = join(dir, "log");
    await execute(["mkfifo", pipe]);
    await using cluster = new LocalCluster(dir, { nodes: 1 });
    // Each reload logs this path twice, so a few hundred fill the pipe and the queue.
    const peers = `${dir}/${"./".repeat(Deno.build.os === "linux" ? 1900 : 400)}peers.json`;
    const node = setUp(cluster, 0, { peers, command: afterShell(`exec 2<>"${pipe}"`) });
    await cluster.start();
    Deno.writeTextFileSync(peers, "{");
    const dropped = () => metric(node.url, "aleph_log_lines_dropped_total");
    const overflow = async () => {
      const before = await dropped();
      await eventually("a dropped line", async () => {
        for (let i = 0; i < 100 && await dropped() === before; i++) node.signal("SIGHUP");
        return await dropped() > before;
      });
    };

    await overflow();
    assert.equal((await post(node, "nobody reads")).index, 0);

    let log = "";
    const reader = (await Deno.open(pipe)).readable.pipeThrough(new TextDecoderStream());
    const report = /WARN +dropped log lines .* lines=(\d+)\n/;
    for await (const text of reader) if (report.test((log += text).slice(-100_000))) break;
    assert.equal(Number(report.exec(log)![1]), await dropped());
    assert.match(log, /^\S+ INFO +aleph \S+ started/);

    await overflow();
    const exited = node.kill("SIGTERM");
    await eventually("the exit", () => node.pid === undefined);
    assert.equal((await exited)!.code, 0);
  },
);
