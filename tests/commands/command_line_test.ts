import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { VERSION } from "../../src/base/version.ts";
import { command as bench } from "../../src/commands/bench.ts";
import { Arguments, variableOf } from "../../src/commands/command.ts";
import { command as run } from "../../src/commands/run.ts";
import { apiTest, take, text } from "../support/api.ts";
import { runAleph, spawnAleph, withVariables } from "../support/command_line.ts";
import { runMain } from "../support/run_main.ts";
import { eventually, freePorts, systemTest } from "../support/system.ts";

Deno.test("version is a command, and flags may come before a command", async () => {
  for (const word of ["version", "--version"]) {
    assert.equal((await runMain(word)).stdout, `aleph ${VERSION}\n`);
  }
  assert.equal(JSON.parse((await runMain("--json", "version")).stdout).version, VERSION);
  assert.match((await runMain("--data", "log", "run", "--help")).stdout, /^Usage: aleph run/);
  assert.match((await runMain("--nope", "status")).stderr, /unknown flag --nope.*aleph status/);
  assert.match((await runMain("--api", "x")).stderr, /no command/);
});

systemTest("each flag of run has a variable, which the flag overrides", async () => {
  for (const [name, { value }] of Object.entries(run.flags)) {
    const read = (setting: string, ...words: string[]) =>
      withVariables(
        { [variableOf(name)]: setting },
        () => new Arguments(run, words).optional(name),
      );
    if (value === undefined) {
      assert.deepEqual([await read("true"), await read("0")], ["", undefined]);
      await assert.rejects(read("maybe"), /must be true or false/);
    } else {
      assert.deepEqual([await read("a\r"), await read("a", `--${name}=b`)], ["a", "b"]);
      assert.equal(await read(""), run.flags[name]!.default);
    }
  }
  const wrong = await withVariables({ ALEPH_LOG_LEVEL: "loud" }, () => runMain("run"));
  assert.match(wrong.stderr, /^aleph: ALEPH_LOG_LEVEL must be one of/);
  // A benchmark fills the log of the members that it is given.
  await withVariables({ ALEPH_API: "a:1" }, () => assert.ok(!new Arguments(bench, []).has("api")));
});

systemTest("~ is the home folder, unless the path exists under a folder named ~", async (dir) => {
  const home = join(dir, "home");
  const keygen = async (...words: string[]) => {
    const before = Deno.cwd();
    Deno.chdir(dir);
    try {
      return await withVariables(
        { HOME: home, USERPROFILE: home },
        () => runMain("keygen", ...words),
      );
    } finally {
      Deno.chdir(before);
    }
  };
  const made = await keygen("--key=~/f.json");
  assert.deepEqual([existsSync(join(home, "f.json")), existsSync(join(dir, "~"))], [true, false]);
  assert.match((await keygen("--key=~nobody/f.json")).stderr, /write it in full/);
  Deno.renameSync(home, join(dir, "~"));
  const kept = await keygen("--key=~/f.json", "--show");
  assert.equal(kept.stdout, made.stdout);
  assert.match(kept.stderr, /exists in this folder/);
});

systemTest("a member runs on variables alone, and status waits for it", async (dir) => {
  const [port, apiPort] = freePorts(2);
  await runMain("init", dir, "--nodes", "1", "--base-port", `${port}`);
  const env = {
    ALEPH_PEERS: join(dir, "peers.json"),
    ALEPH_KEY: join(dir, "node-0", "key.json"),
    ALEPH_DATA: join(dir, "data"),
    ALEPH_API: `http://127.0.0.1:${apiPort}`,
    ALEPH_CA: join(import.meta.dirname!, "../fixtures/tls/ca.pem"),
  };
  const node = spawnAleph(["run"], env);
  try {
    const { code, stdout, stderr } = await withVariables(env, () => runMain("status", "--wait"));
    assert.equal(code, 0, stderr);
    assert.ok(
      stdout.includes(`${VERSION}, wire `) && stdout.includes("no proposal is open"),
      stdout,
    );
  } finally {
    node.kill();
    await node.stdin.close();
    await node.output();
  }
});

apiTest("status exits with 1 for an unready node only with --wait", { nodes: 2 }, async (c) => {
  await c.stop(1);
  await eventually("the lost quorum", () => !c.services[0]!.status().ready);
  const status = (...words: string[]) => runMain("--api", c.urls[0]!, "status", ...words);
  const plain = await status("--json");
  const { ready, version, proposals } = JSON.parse(plain.stdout);
  assert.deepEqual([plain.code, ready, version, proposals], [0, false, VERSION, []]);
  const once = await status("--wait", "0");
  assert.equal(once.code, 1);
  assert.match(once.stderr, /not ready after 0 s: .*quorum/);
  const waiting = status("--wait", "--json");
  c.start(1);
  assert.equal(JSON.parse((await waiting).stdout).ready, true);
});

apiTest("log --tail and -f start near the end, and receipt feeds verify", {}, async (c) => {
  const env = { ALEPH_API: c.urls[0]! };
  for (const message of ["a", "b", "c"]) await c.post(0, "/v1/messages", message);
  assert.equal((await runAleph(["log", "--tail", "2"], "", env)).out, "1\tb\n2\tc\n");
  const child = spawnAleph(["log", "-f", "-n", "1", "--limit", "2"], env);
  await child.stdin.close();
  assert.equal(text((await take(child.stdout.values({ preventCancel: true }), 1))[0]!), "2\tc\n");
  await c.post(0, "/v1/messages", "d");
  assert.equal(text((await child.output()).stdout), "3\td\n");

  const main = (...words: string[]) => withVariables(env, () => runMain(...words));
  assert.equal((await main("log", "--tail", "1", "--from", "0")).code, 2);
  const file = join(c.dir, "receipt.json");
  Deno.writeTextFileSync(file, (await main("receipt", "1")).stdout);
  assert.match((await main("verify", file, "--peers", c.peers)).stdout, /entry 1 .*message +b\n/s);
  assert.deepEqual([(await main("receipt", "9")).code, (await main("receipt", "x")).code], [1, 2]);
});
