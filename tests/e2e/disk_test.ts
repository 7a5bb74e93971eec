import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { KiB, utf8 } from "../../src/base/bytes.ts";
import { sha256 } from "../../src/crypto/hash.ts";
import { selfCommand } from "../../src/local/self_command.ts";
import { packMessages } from "../../src/poset/batch.ts";
import {
  assertSound,
  execute,
  type Four,
  LocalCluster,
  logged,
  NodeProcess,
  post,
  reach,
  readLog,
  request,
  Traffic,
} from "../support/cluster.ts";
import { programTest } from "../support/programs.ts";
import { writesIn } from "../support/traced_writes.ts";
import { eventually } from "../support/system.ts";

const COMMITS = /(journal|store\.db-wal)$/;

/** Puts a program in front of the last member's command line. */
function wrapLast({ nodes }: LocalCluster, ...wrapper: string[]) {
  const command = [...wrapper, ...selfCommand()];
  return nodes[nodes.length - 1] = new NodeProcess({ ...nodes.at(-1)!.options, command });
}

/** Takes the last of four members through a failure of its disk, under load. */
async function survive(cluster: LocalCluster, cause: RegExp, fail: () => unknown, mend = fail) {
  const [a, , , d] = cluster.nodes as Four;
  await using traffic = new Traffic(cluster);
  await cluster.start();
  const { pid } = d;
  await traffic.submit(d, utf8("before the failure"));
  traffic.start();
  await fail();
  assert.match((await reach(d, "disk-failure")).problem!, cause);
  await logged(d, /ERROR stopped signing and acknowledging: cannot use the data folder/);
  const { http, error } = await request(d, "/v1/messages?wait=accepted", "refused");
  assert.equal(http, 503);
  assert.match(error.message, cause);
  assert.equal((await request(d, "/readyz")).http, 503);
  assert.equal(atob((await readLog(d))[0]!.data), "before the failure");

  const signed = async () => (await a.status()).peers.find(({ name }) => name === "node-3")!.level;
  await traffic.progress();
  const level = await signed();
  await traffic.progress();
  assert.equal(await signed(), level);

  await mend();
  await d.ready();
  await traffic.submit(d, randomBytes(40 * KiB));
  await assertSound(traffic);
  assert.equal(d.pid, pid);
}

programTest(
  "prlimit",
  "F7: at a file size limit a member stops signing, says why, and recovers",
  async (prlimit, dir) => {
    await using cluster = new LocalCluster(dir, { nodes: 4 });
    const limit = (size: string) => async () => {
      const { code } = await execute([
        prlimit,
        `--pid=${cluster.nodes[3]!.pid}`,
        `--fsize=${size}:`,
      ]);
      assert.equal(code, 0);
    };
    await survive(cluster, /too large|disk I\/O error/, limit("4096"), limit("unlimited"));
  },
);

/** Whether this machine lets a test use the program in this way. */
async function works(...command: string[]) {
  try {
    return (await execute(command)).code === 0;
  } catch {
    return false;
  }
}

const mounted = (dir: string) => {
  const script = 'mkdir -p "$0" && mount -t tmpfs -o size=16m tmpfs "$0" && exec "$@"';
  return ["unshare", "--map-root-user", "--mount", "sh", "-c", script, dir];
};

programTest("unshare", "a small disk in a mount namespace", async (_, dir, t) => {
  await t.step({
    name: "F7: on a full disk a member stops signing, says why, and recovers",
    ignore: !await works(...mounted(join(dir, "trial")), "true"),
    async fn() {
      await using cluster = new LocalCluster(dir, { nodes: 4 });
      const { data } = cluster.nodes[3]!.options;
      const node = wrapLast(cluster, ...mounted(data));
      const ballast = () => join(`/proc/${node.pid}/root`, data, "ballast");
      await survive(
        cluster,
        /No space left|disk is full/,
        () => assert.rejects(Deno.writeFile(ballast(), new Uint8Array(16 * KiB * KiB))),
        () => Deno.remove(ballast()),
      );
    },
  });
});

programTest("strace", "system calls", async (strace, dir, t) => {
  const ignore = !await works(strace, "--output=/dev/null", "true");
  // As a detached grandchild, the tracer leaves the node's process id and signals alone.
  const tracer = (
    name: string,
    ...flags: string[]
  ) => [
    strace,
    "-D",
    "-f",
    "--seccomp-bpf",
    "-y",
    `--output=${join(dir, `${name}.trace`)}`,
    ...flags,
  ];

  await t.step({
    name: "a message is synced before it is acknowledged, and its unit before it is sent",
    ignore,
    async fn() {
      await using cluster = new LocalCluster(join(dir, "order"), { nodes: 2 });
      const calls = "--trace=write,writev,pwrite64,sendto,sendmsg,fsync,fdatasync";
      // A slow sync lets anything that does not wait for it come first.
      const flags = ["-xx", "--string-limit=70000", "--inject=fdatasync:delay_enter=5000"];
      const node = wrapLast(cluster, ...tracer("order", calls, ...flags));
      await cluster.start();
      const marks = ["small-0", "large-1", "small-2", "large-3"];
      const batches: { mark: string; id: string; digest: string }[] = [];
      for (const [i, mark] of marks.entries()) {
        const body = mark.padEnd(mark.startsWith("large") ? 20 * KiB : 20, ".");
        const { id } = await post(node, body, "?wait=accepted");
        batches.push({ mark, id, digest: sha256(packMessages([utf8(body)])) });
        await cluster.agreement(i + 1);
      }
      await node.kill("SIGTERM");

      const told: string[] = [];
      for (const { file, bytes, synced } of writesIn(join(dir, "order.trace"))) {
        const isStored = (hex: string, where: RegExp) =>
          synced.some((write) => where.test(write.file) && write.bytes.includes(hex));
        for (const { mark, id, digest } of batches) {
          const body = utf8(mark).toHex();
          if (COMMITS.test(file) && bytes.includes(id) && !bytes.includes(body)) {
            assert.ok(isStored(body, /./), `${mark} is synced before a commit names it`);
          }
          if (!file.startsWith("socket:")) continue;
          if (bytes.includes(utf8(id).toHex())) {
            assert.ok(
              isStored(body, /./) && isStored(id, COMMITS),
              `${mark} is stored when acknowledged`,
            );
            told.push(`${mark} acknowledged`);
          }
          if (bytes.includes(digest)) {
            // This reaches past the batch, into what only the unit holds.
            const unit = bytes.slice(bytes.indexOf(digest)).slice(0, 2 * 96);
            assert.ok(
              isStored(body, /./) && isStored(unit, COMMITS),
              `${mark} is stored when sent`,
            );
            told.push(`${mark} sent`);
          }
        }
      }
      assert.deepEqual(
        new Set(told),
        new Set(marks.flatMap((m) => [`${m} sent`, `${m} acknowledged`])),
      );
    },
  });

  await t.step({
    name: "after a failed sync nothing is acknowledged until the store is written again",
    ignore,
    async fn() {
      await using cluster = new LocalCluster(join(dir, "sync"), { nodes: 1, epochUnits: 8 });
      const wal = join(cluster.nodes[0]!.options.data, "store.db-wal");
      const inject = ["--trace=fsync,fdatasync", "--inject=fsync,fdatasync:error=EIO:when=20..21"];
      const node = wrapLast(cluster, ...tracer("sync", `--trace-path=${wal}`, ...inject));
      await cluster.start();
      const acknowledged: string[] = [];
      const refusal = await eventually("a failed sync", async () => {
        const text = `message ${acknowledged.length}`;
        const answer = await request(node, "/v1/messages", text);
        if (answer.http === 200) acknowledged.push(text);
        return answer.http !== 200 && answer;
      });
      assert.match(refusal.error.message, /cannot use the data folder: disk I\/O error/);
      await logged(node, /the data folder works again/);
      await node.ready();
      const { index } = await post(node, "afterwards");
      const log = (await readLog(node)).map(({ data }) => atob(data));
      assert.deepEqual(log.slice(0, acknowledged.length), acknowledged);
      assert.equal(log[index], "afterwards");
    },
  });
});
