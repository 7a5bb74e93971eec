#!/usr/bin/env node
/** The npm package's `aleph`: Node.js starts Deno on the bundled program. */
import { spawn } from "node:child_process";
import { createRequire } from "node:module";
import { constants } from "node:os";
import process from "node:process";
import { fileURLToPath } from "node:url";

/**
 * The `deno` package's own launcher passes no signals on, and its install script may not have run.
 * It is an optional dependency because Deno would add a plain one to the checkout's lock file.
 */
function findDeno() {
  try {
    return createRequire(import.meta.url)("deno/install_api.cjs").runInstall();
  } catch {
    return "deno";
  }
}

/**
 * SIGKILL cannot be passed on, so a shell outside this process group waits on a pipe from here. If
 * the pipe closes without a line, this process was killed, and the shell kills the child's group.
 */
function killWhenOrphaned(child) {
  const script = 'read line || kill -s KILL -- "-$1"';
  const guard = spawn("/bin/sh", ["-c", script, "aleph-guard", String(child.pid)], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  // Without a shell the program still runs.
  guard.on("error", () => {});
  guard.stdin.on("error", () => {});
  child.on("exit", () => guard.stdin.end("\n"));
}

const program = fileURLToPath(new URL("../dist/npm/cli.js", import.meta.url));
const heap =
  "--v8-flags=--max-semi-space-size=4,--heap-growing-percent=40,--initial-old-space-size=64";
const args = [
  "run",
  "--quiet",
  "--no-config",
  "--allow-all",
  heap,
  program,
  ...process.argv.slice(2),
];
// A terminal's Ctrl-C must arrive once, since a second one ends the program without cleaning up.
// Outside the terminal's process group, the child gets only what is passed on here.
const detached = process.platform !== "win32";
const child = spawn(findDeno(), args, {
  detached,
  stdio: "inherit",
  env: { ...process.env, DENO_NO_UPDATE_CHECK: "1" },
});
if (detached && child.pid !== undefined) killWhenOrphaned(child);
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"]) {
  process.on(signal, () => detached && child.kill(signal));
}
child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
child.on("error", ({ message }) => {
  console.error(`aleph: cannot start Deno: ${message}; put Deno 2.7 or later on PATH`);
  process.exit(1);
});
