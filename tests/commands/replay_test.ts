import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { selfCommand } from "../../src/local/self_command.ts";
import { POSET_FILES } from "../support/poset_files.ts";
import { runMain } from "../support/run_main.ts";
import { systemTest } from "../support/system.ts";

const FILE = POSET_FILES["paper-accepts-two-forks"];
const TEXT = JSON.stringify({ ...FILE, expected: "never read" });

function replayOf(dir: string, content: string | Uint8Array, ...flags: string[]) {
  const path = join(dir, "poset.json");
  Deno.writeFileSync(path, Buffer.from(content));
  return runMain("replay", path, ...flags);
}

systemTest("replay --json prints exactly the five results of every poset file", async (dir) => {
  for (const [name, { expected, ...file }] of Object.entries(POSET_FILES)) {
    const { code, stdout, stderr } = await replayOf(dir, JSON.stringify(file), "--json");
    assert.deepEqual([code, stderr, JSON.parse(stdout)], [0, "", expected], name);
  }
});

systemTest("replay reads a byte-order mark and UTF-16", async (dir) => {
  for (const content of [`\ufeff${TEXT}\r\n`, Buffer.from(`\ufeff${TEXT}`, "utf16le")]) {
    assert.deepEqual(JSON.parse((await replayOf(dir, content, "--json")).stdout), FILE.expected);
  }
});

systemTest("replay reads standard input", async () => {
  const [program, ...words] = selfCommand();
  const args = [...words, "replay", "-", "--json"];
  const child = new Deno.Command(program!, { args, stdin: "piped", stdout: "piped" }).spawn();
  await new Blob([TEXT]).stream().pipeTo(child.stdin);
  const { stdout } = await child.output();
  assert.deepEqual(JSON.parse(new TextDecoder().decode(stdout)), FILE.expected);
});

systemTest("replay's summary gives each level's part of the order", async (dir) => {
  const { stdout } = await replayOf(dir, TEXT);
  assert.match(stdout, /^forkers +member 0$/m);
  const rows = stdout.split("orders\n")[1]!.trim().split("\n").map((row) => row.trim().split(/ +/));
  assert.deepEqual(rows.map((row) => row[1]), FILE.expected.timing);
  assert.deepEqual(rows.flatMap((row) => row.slice(2)), FILE.expected.order);
  const empty = await replayOf(dir, JSON.stringify({ ...FILE, units: [] }));
  assert.match(empty.stdout, /No level is settled/);
});

systemTest("replay --svg draws every unit, with its style inside", async (dir) => {
  const { stdout } = await replayOf(dir, TEXT, "--svg");
  assert.match(stdout, /^<svg xmlns="[^"]+".*<style>.*\.timing.*<\/svg>\n$/);
  for (const { id, creator } of FILE.units) {
    assert.ok(stdout.includes(`${id} by member ${creator}`));
  }
  assert.equal((await replayOf(dir, TEXT, "--svg", "--json")).code, 2);
});

systemTest("replay explains a bad file in one line", async (dir) => {
  const changed = (changes: object) => JSON.stringify({ ...FILE, ...changes });
  const cases: [string, RegExp][] = [
    ["\ufeff", /is empty/],
    ["x\n\x1b[2J", /is not JSON/],
    [TEXT.slice(0, -1), /is not JSON/],
    ["[]", /must be an object/],
    [changed({ members: 0 }), /members must be a whole number/],
    [changed({ units: FILE.units.slice(1) }), /needs its parent/],
    [changed({ permutations: [] }), /permutations lacks level/],
  ];
  for (const [content, cause] of cases) {
    const { code, stdout, stderr } = await replayOf(dir, content, "--json");
    assert.deepEqual([code, stdout], [1, ""]);
    assert.match(stderr, /^aleph: \P{Cc}*poset\.json\P{Cc}*\n$/u);
    assert.match(stderr, cause);
  }
  for (const path of [join(dir, "missing.json"), dir]) {
    assert.match((await runMain("replay", path)).stderr, /^aleph: cannot read poset file .*\n$/);
  }
});
