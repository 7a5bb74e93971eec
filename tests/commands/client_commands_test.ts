import assert from "node:assert/strict";
import { join } from "node:path";
import { MiB, utf8 } from "../../src/base/bytes.ts";
import { packMessages } from "../../src/poset/batch.ts";
import { apiTest, take, text } from "../support/api.ts";
import { runAleph as aleph, spawnAleph as spawn } from "../support/command_line.ts";
import { freePorts, systemTest } from "../support/system.ts";

apiTest(
  "submit and log carry any bytes through pipes, and escape them for people",
  {},
  async (c) => {
    const api = ["--api", c.urls[0]!];
    const binary = Uint8Array.from({ length: 256 }, (_, i) => 255 - i);
    assert.equal((await aleph(["submit", ...api, "--format", "raw"], binary)).out, "0\n");
    for (let i = 0; i < 2; i++) {
      const keyed = await aleph(
        ["submit", ...api, "--idempotency-key", "k", "--format", "base64"],
        ["é\x1b[2J\r", "", "\u009bz"].map((line) => utf8(line).toBase64()).join("\n"),
      );
      assert.equal(keyed.out, "1\n2\n3\n");
    }
    assert.equal(
      (await aleph(["log", ...api])).out,
      `0\tbase64:${binary.toBase64()}\n1\té\\u001b[2J\\u000d\n2\t\n3\t\\u009bz\n`,
    );
    assert.deepEqual(
      (await aleph(["log", ...api, "--limit", "1", "--format", "raw"])).bytes,
      binary,
    );
    const copy = (await aleph(["log", ...api, "--format", "base64"])).out;
    await aleph(["submit", ...api, "--format", "base64"], copy);
    const lines = (await aleph(["log", ...api, "--from", "4", "--json"])).out.trim().split("\n");
    assert.equal(lines.map((line) => `${JSON.parse(line).data}\n`).join(""), copy);
    const large = await aleph(["submit", ...api, "--format", "raw"], new Uint8Array(MiB + 1));
    assert.deepEqual([large.code, c.services[0]!.status().logLength], [1, 8]);
  },
);

apiTest("log --follow prints entries as they come, and ends with its reader", {}, async (c) => {
  const child = spawn(["log", "--follow", "--api", c.urls[0]!]);
  await child.stdin.close();
  await c.post(0, "/v1/messages", "first");
  assert.equal(text((await take(child.stdout, 1))[0]!), "0\tfirst\n");
  await c.post(0, "/v1/batches", packMessages([utf8("unread")]));
  assert.deepEqual([await new Response(child.stderr).text(), (await child.status).code], ["", 0]);
});

apiTest("the token comes from a file or the environment", { token: "secret" }, async (c) => {
  const api = ["--api", c.urls[0]!];
  const env = { ALEPH_TOKEN: "secret" };
  const file = join(c.dir, "token");
  Deno.writeTextFileSync(file, "secret\r\n");
  assert.equal((await aleph(["submit", ...api, "--token-file", file, "a", "b"])).out, "0\n1\n");
  assert.match((await aleph(["status", ...api], "", env)).out, /ready.*log +2 entries/s);
  assert.equal(
    JSON.parse((await aleph(["status", "--json", ...api], "", env)).out).logLength,
    2,
  );
  const refused = await aleph(["log", ...api]);
  assert.equal(refused.code, 1);
  assert.match(refused.err, /^aleph: .*token is missing or wrong.*\n$/);
});

apiTest("verify exits with 1 for a changed receipt", {}, async (c) => {
  await c.post(0, "/v1/messages", "hi");
  const { body } = await c.call(0, "/v1/receipts/0");
  const verify = (receipt: unknown) =>
    aleph(["verify", "-", "--json", "--peers", c.peers], JSON.stringify(receipt));
  const good = await verify(body);
  assert.deepEqual([good.code, JSON.parse(good.out).data], [0, btoa("hi")]);
  const bad = await verify({ ...body, data: btoa("ho") });
  assert.deepEqual([bad.code, JSON.parse(bad.out).valid], [1, false]);
  assert.match(bad.err, /^aleph: not valid: .*message is not the one.*\n$/);
});

systemTest("a wrong or dead address gets one line", async () => {
  const dead = ["--api", `127.0.0.1:${freePorts(1)[0]}`];
  for (const words of [["submit", "x"], ["status"]]) {
    const { code, err } = await aleph([...words, ...dead]);
    assert.equal(code, 1);
    assert.match(err, /^aleph: cannot reach http:.*refused.*\n$/);
  }
  assert.equal((await aleph(["log", "--api", "ftp://127.0.0.1"])).code, 2);
});
