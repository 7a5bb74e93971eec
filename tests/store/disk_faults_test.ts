import assert from "node:assert/strict";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { traced } from "../../tools/disk_faults/injection.ts";
import { failEachCall } from "../../tools/disk_faults/trials.ts";
import { execute } from "../support/cluster.ts";
import { programTest } from "../support/programs.ts";

programTest(
  "prlimit",
  "F23: a read that undoes the open transaction is a failure of the disk",
  async (prlimit, dir) => {
    const program = fileURLToPath(import.meta.resolve("./reader_on_full_disk.ts"));
    const { code, stdout, stderr } = await execute([
      Deno.execPath(),
      "run",
      "-A",
      program,
      dir,
      prlimit,
    ]);
    assert.equal(code, 0, stdout + stderr);
    assert.match(
      stdout,
      /error stopped signing and acknowledging: .*\nthe read was refused\n0 were ack/,
    );
  },
);

programTest("strace", "system calls that fail", async (_, dir, t) => {
  // Some systems let no process trace its parent.
  const ignore = await traced(join(dir, "trial"), {}, () => {}).then(
    () => false,
    () => true,
  );

  for (const [fresh, limit] of [[true, 2], [false, 8]] as const) {
    await t.step({
      name: `calls of each kind fail in turn on a ${
        fresh ? "new" : "used"
      } folder, and the log stays whole`,
      ignore,
      async fn() {
        const plan = { error: "EIO", fresh, limit };
        const { failed, refusals } = await failEachCall(join(dir, String(fresh)), plan);
        for (
          const call of [
            "pread64",
            "read",
            "pwrite64",
            "fsync",
            "fdatasync",
            "openat",
            "background fdatasync",
          ]
        ) {
          assert.ok(failed[call]! > 0, call);
        }
        assert.ok(refusals > 0);
      },
    });
  }
});
