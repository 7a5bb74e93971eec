import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { readKeyFile } from "../../src/config/key_file.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import { inspectFolder } from "../../src/store/folder.ts";
import { ROOT } from "../support/api.ts";
import { LocalCluster } from "../support/cluster.ts";
import { programTest } from "../support/programs.ts";
import { eventually } from "../support/system.ts";

programTest("node", "a member ends with the npm launcher, however that ends", async (node, dir) => {
  if (Deno.build.os === "windows") return;
  const { roster: { network }, nodes: [member] } = new LocalCluster(dir, { nodes: 1 });
  const { peers, key, data, apiPort } = member!.options;
  const owner = { network, publicKey: signerOf(readKeyFile(key)).publicKey };
  // The launcher's "deno" runs the sources in place of the bundle, which is its sixth argument.
  const launcher = join(dir, "launcher.mjs");
  Deno.copyFileSync(join(ROOT, "packaging/launcher.js"), launcher);
  const shim = '#!/bin/sh\necho $$ >"$PID_FILE"\nshift 6\nexec "$DENO" run -A "$CLI" "$@"\n';
  Deno.writeTextFileSync(join(dir, "deno"), shim, { mode: 0o755 });
  const env = {
    ...Deno.env.toObject(),
    PATH: dir,
    DENO: Deno.execPath(),
    CLI: join(ROOT, "cli.ts"),
    PID_FILE: join(dir, "pid"),
  };
  const words = [
    "run",
    "--peers",
    peers,
    "--key",
    key,
    "--data",
    data,
    `--api=127.0.0.1:${apiPort}`,
  ];

  const endings = [["group", "SIGKILL"], ["alone", "SIGKILL"], ["group", "SIGINT"]] as const;
  for (const [whom, signal] of endings) {
    const child = spawn(node, [launcher, ...words], { env, detached: true, stdio: "ignore" });
    const exited = once(child, "exit");
    try {
      await eventually("the member", async () => (await member!.status()).ready);
      Deno.kill(whom === "group" ? -child.pid! : child.pid!, signal);
      // A SIGINT that arrived twice would end the member with 1.
      assert.deepEqual(await exited, signal === "SIGINT" ? [0, null] : [null, signal]);
      await eventually("the folder's lock to be free", () => !inspectFolder(data, owner).inUse);
    } catch (error) {
      child.kill("SIGKILL");
      Deno.kill(Number(Deno.readTextFileSync(env.PID_FILE)), "SIGKILL");
      throw error;
    }
  }
});
