import assert from "node:assert/strict";
import { join } from "node:path";
import * as library from "../../mod.ts";
import manifest from "../../package.json" with { type: "json" };
import { VERSION } from "../../src/base/version.ts";
import * as portable from "../../src/library/portable.ts";
import { HEAP_FLAG } from "../../src/local/self_command.ts";
import { ROOT } from "../support/api.ts";
import { execute } from "../support/cluster.ts";
import { systemTest } from "../support/system.ts";

const read = (path: string) => Deno.readTextFile(new URL(`../../${path}`, import.meta.url));

Deno.test("package.json has the product's version", () => {
  assert.equal(manifest.version, VERSION);
});

Deno.test("the package has the same exports outside Deno, where only startNode differs", () => {
  assert.deepEqual({ ...portable, startNode: library.startNode }, { ...library });
});

systemTest("the lock file holds no address, and nothing from package.json", async () => {
  assert.doesNotMatch(await read("deno.lock"), /:\/\/|packageJson/);
});

systemTest("the package, CI and releases use one version of Deno", async () => {
  for (
    const path of [
      "package.json",
      ".ci/run",
      ".github/workflows/release.yml",
      "packaging/Dockerfile",
    ]
  ) {
    const [, version] = /(?:deno[@:]|DENO_VERSION=|deno-version: )([\d.]+)/.exec(await read(path))!;
    assert.equal(version, manifest.optionalDependencies.deno, path);
  }
});

systemTest("every way of starting the program sets the same heap flags", async () => {
  const { tasks } = JSON.parse(await read("deno.json"));
  for (const start of [tasks.aleph, tasks.compile, await read("packaging/launcher.js")]) {
    assert.ok(start.includes(HEAP_FLAG), start);
  }
});

systemTest("the executable's permissions let it use a path under /dev/shm", async (dir) => {
  const { tasks } = JSON.parse(await read("deno.json"));
  const flags = tasks.compile.match(/--allow-\S+/g);
  const folder = Deno.makeTempDirSync({ dir: Deno.build.os === "linux" ? "/dev/shm" : dir });
  try {
    const program = [Deno.execPath(), "run", "--no-prompt", ...flags, join(ROOT, "cli.ts")];
    const { code, stderr } = await execute([...program, "init", folder]);
    assert.equal(code, 0, stderr);
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
});

systemTest("the systemd unit reloads by SIGHUP, and may listen on port 443", async () => {
  const unit = await read("packaging/aleph.service");
  assert.match(unit, /^ExecReload=\S*kill -HUP \$MAINPID$/m);
  for (const setting of ["AmbientCapabilities", "CapabilityBoundingSet"]) {
    const lines = unit.split("\n").filter((line) => line.startsWith(`${setting}=`));
    assert.deepEqual(lines, [`${setting}=CAP_NET_BIND_SERVICE`]);
  }
});
