import assert from "node:assert/strict";
import { join } from "node:path";
import { MiB, utf8 } from "../../src/base/bytes.ts";
import { connect } from "../../src/client/client.ts";
import { needsRules2 } from "../../src/crypto/committee.ts";
import { type ApiCommittee, apiTest, text } from "../support/api.ts";
import { runAleph, spawnAleph } from "../support/command_line.ts";
import { savedForms } from "../support/saved_text.ts";
import { eventually } from "../support/system.ts";

function submit(c: ApiCommittee, words: string[], input: string | Uint8Array = "") {
  return runAleph(["submit", "--api", c.urls[0]!, ...words], input, {}, c.dir);
}

async function logOf(c: ApiCommittee) {
  using client = connect({ members: [c.urls[0]!] });
  return (await Array.fromAsync(client.log())).map((entry) => entry.data);
}

apiTest("submit logs the same lines from any editor, and raw bytes as they are", {}, async (c) => {
  const forms = savedForms("one\n\n \nZoë \n\n");
  Deno.writeFileSync(join(c.dir, "lines.txt"), forms["PowerShell"]!);
  assert.equal((await submit(c, ["-"], forms["Notepad"])).out, "0\n1\n");
  assert.equal((await submit(c, ["--file", "lines.txt"])).out, "2\n3\n");
  await submit(c, ["--file", "lines.txt", "--format", "raw"]);
  const empty = await submit(c, [], "\ufeff\r\n");
  assert.deepEqual([empty.code, empty.err], [0, "aleph: the input holds no message\n"]);
  const log = await logOf(c);
  assert.deepEqual(log.slice(0, 4).map(text), ["one", "Zoë ", "one", "Zoë "]);
  assert.deepEqual(log.slice(4), [new Uint8Array(forms["PowerShell"]!)]);
});

apiTest("a file's name is logged with a hint, and a dash only after --", {}, async (c) => {
  const named = await submit(c, ["peers.json", "--", "-"]);
  assert.match(named.err, /^aleph: "peers.json" names a file.*use --file\n$/);
  assert.equal((await submit(c, ["a", "-"])).code, 2);
  const missing = await submit(c, ["--file", "missing.txt"]);
  assert.match(missing.err, /^aleph: cannot read missing.txt: .*Nothing was submitted.\n$/);
  assert.deepEqual((await logOf(c)).map(text), ["peers.json", "-"]);
});

apiTest("a bad line is named, with the lines already logged and how to go on", {}, async (c) => {
  const input = `a\n\nb\n${"x".repeat(MiB + 1)}\nc\n`;
  const { code, out, err } = await submit(c, [], input);
  assert.deepEqual([code, out], [1, "0\n1\n"]);
  assert.match(err, /line 4 exceeds.*lines 1 to 3 are already in the log.*--lines 4-\n$/);
  await submit(c, ["--lines", "5-"], input);
  assert.deepEqual((await logOf(c)).map(text), ["a", "b", "c"]);
});

apiTest(
  "without a quorum, submit says so, and its retry doubles nothing",
  { nodes: 2 },
  async (c) => {
    const child = spawnAleph(["submit", "--api", c.urls[0]!]);
    const pipe = child.stdin.getWriter();
    await pipe.write(utf8("a\n"));
    const output = child.stdout.getReader();
    await output.read();
    output.releaseLock();
    await c.stop(1);
    await eventually("the lost quorum", () => !c.services[0]!.status().ready);

    await pipe.write(utf8("b\nc\n"));
    await eventually("the batch to be accepted", () => c.services[0]!.status().pendingBytes > 0);
    child.kill("SIGINT");
    const interrupted = await child.output();
    await pipe.close().catch(() => {});
    assert.equal(interrupted.code, 130);
    assert.match(
      text(interrupted.stderr),
      /line 1 is already in the log. Its lines 2 to 3 are unconf/,
    );
    const [, retry, rest] = /with (--lines \S+ \S+ \S+) and then.* with (--lines \S+)/
      .exec(text(interrupted.stderr))!;

    const late = await submit(c, ["--timeout", "1", "single"]);
    assert.equal(late.code, 1);
    assert.match(late.err, /a quorum is 2; it lacks node-1.*may still be ordered/);
    const [key] = /--idempotency-key \S+/.exec(late.err)!;

    c.start(1);
    assert.equal((await submit(c, retry!.split(" "), "a\nb\nc\nd\n")).code, 0);
    assert.equal((await submit(c, [...key.split(" "), "single"])).code, 0);
    await submit(c, rest!.split(" "), "a\nb\nc\nd\n");
    assert.deepEqual((await logOf(c)).map(text).sort(), ["a", "b", "c", "d", "single"]);
  },
);

apiTest("a refusal for lack of a feature is known by its code, not its words", {}, async (c) => {
  const refusing = (code: string, message: string) => {
    const url = c.front(
      0,
      ({ pathname }, pass) =>
        pathname === "/v1/batches"
          ? Response.json({ error: { code, message } }, { status: 400 })
          : pass(),
    );
    return runAleph(["submit", "--api", url, "--topic", "a", "hello"], "", {}, c.dir);
  };
  assert.match((await refusing("unsupported", "no")).err, /Nothing was submitted/);
  assert.match((await refusing("invalid", needsRules2("it"))).err, /may still be ordered/);
});
