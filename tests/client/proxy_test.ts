import assert from "node:assert/strict";
import { join } from "node:path";
import { utf8 } from "../../src/base/bytes.ts";
import { Endpoint } from "../../src/client/endpoint.ts";
import { describeProxy } from "../../src/client/proxy.ts";
import { apiTest, ROOT, text } from "../support/api.ts";
import { execute } from "../support/cluster.ts";
import { runAleph, withVariables } from "../support/command_line.ts";
import { systemTest } from "../support/system.ts";

const NAMES = ["all_proxy", "http_proxy", "https_proxy", "no_proxy"];
const NONE = Object.fromEntries(NAMES.flatMap((name) => [[name, ""], [name.toUpperCase(), ""]]));
const pem = (name: string) => Deno.readTextFileSync(join(ROOT, "tests/fixtures/tls", name));

/** Records what it is sent, forwards nothing, and answers 503. */
function mockProxy() {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const seen: string[] = [];
  const serving = (async () => {
    for await (using conn of listener) {
      const buffer = new Uint8Array(4096);
      seen.push(text(buffer.subarray(0, await conn.read(buffer) ?? 0)));
      await conn.write(utf8("HTTP/1.1 503 No\r\ncontent-length: 0\r\nconnection: close\r\n\r\n"));
    }
  })();
  return {
    host: `127.0.0.1:${listener.addr.port}`,
    seen,
    async [Symbol.asyncDispose]() {
      listener.close();
      await serving;
    },
  };
}

async function ask(url: string, access = {}) {
  const endpoint = new Endpoint(url, access);
  try {
    return await endpoint.json("/v1/status");
  } finally {
    endpoint.close();
  }
}

apiTest("F30: commands, the demo and the library reach loopback directly", {
  token: "secret",
}, async (c) => {
  await using proxy = mockProxy();
  const env = { ...NONE, http_proxy: `http://${proxy.host}`, ALEPH_TOKEN: "secret" };
  assert.equal((await runAleph(["submit", "--api", c.urls[0]!, "a"], "", env)).out, "0\n");
  // The operator's own settings must not reach the demo's members either.
  const demo = await runAleph(["demo", "--nodes", "1"], "", { ...env, ALEPH_TLS_CERT: "missing" });
  assert.equal(demo.code, 0, demo.err);

  const program = join(c.dir, "program.ts");
  Deno.writeTextFileSync(
    program,
    `import { connect } from ${JSON.stringify(import.meta.resolve("../../src/client/client.ts"))};
    using client = connect({ members: ["${c.urls[0]}"], token: "secret" });
    console.log(String((await client.submit("b")).index));`,
  );
  const netOnly = [Deno.execPath(), "run", "--config", join(ROOT, "deno.json"), "-N", program];
  assert.equal((await withVariables(env, () => execute(netOnly))).stdout, "1\n");
  assert.deepEqual(proxy.seen, []);
});

apiTest("F30: HTTPS on loopback is direct under each variable", () => ({
  tls: { cert: pem("cert.pem"), key: pem("key.pem") },
}), async (c) => {
  await using proxy = mockProxy();
  const url = c.urls[0]!.replace("127.0.0.1", "localhost");
  for (const name of ["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"]) {
    await withVariables({ ...NONE, [name]: `http://${proxy.host}`, NO_PROXY: "x" }, async () => {
      assert.equal((await ask(url, { ca: pem("ca.pem") })).name, "node-0");
      assert.equal(Deno.env.get("NO_PROXY"), "x");
    });
  }
  assert.deepEqual(proxy.seen, []);
});

systemTest("F30: an error names the proxy, and not its password", async () => {
  await using proxy = mockProxy();
  await withVariables({ ...NONE, ALL_PROXY: `http://user:hunter2@${proxy.host}` }, async () => {
    for (const url of ["http://member.invalid:7200", "https://member.invalid:7200"]) {
      await assert.rejects(ask(url), ({ message }: Error) => {
        assert.ok(message.includes(`the proxy http://${proxy.host} of ALL_PROXY`), message);
        return /add member.invalid to no_proxy/.test(message) && !message.includes("hunter2");
      });
    }
  });
  assert.equal(proxy.seen.length, 2);
});

systemTest("no_proxy and every spelling of this machine are exempt", async () => {
  const env = {
    ...NONE,
    http_proxy: "p.invalid:1",
    no_proxy: ".a.test, 10.0.0.0/8,[fd00::1],b.test",
  };
  const proxied = (host: string) => describeProxy(new URL(`http://${host}`)) !== undefined;
  await withVariables(env, () => {
    const local = [
      "LOCALHOST.",
      "x.localhost",
      "127.9.9.9",
      "0.0.0.0",
      "[::1]",
      "[::ffff:127.0.0.1]",
    ];
    const listed = ["a.test", "x.a.test", "x.b.test", "10.1.2.3", "[fd00::1]"];
    assert.deepEqual([...local, ...listed].filter(proxied), []);
    assert.ok(["xa.test", "192.0.2.1", "[fd00::2]", "localhost.test"].every(proxied));
  });
});
