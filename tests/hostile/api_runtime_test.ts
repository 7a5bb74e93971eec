/** Where the runtime's HTTP server behaves otherwise than one would assume. */
import assert from "node:assert/strict";
import { utf8 } from "../../src/base/bytes.ts";
import { selfCommand } from "../../src/local/self_command.ts";
import { apiTest } from "../support/api.ts";
import { LocalCluster, post } from "../support/cluster.ts";
import { tlsFixture } from "../support/mesh.ts";
import { exchange } from "../support/raw_client.ts";
import { eventually, systemTest } from "../support/system.ts";

apiTest("over HTTP/2, which has no Host, only the API's own origin may submit", () => ({
  tls: { cert: tlsFixture("cert"), key: tlsFixture("key") },
}), async (c) => {
  using client = Deno.createHttpClient({ caCerts: [tlsFixture("ca")], http1: false });
  const statusFrom = async (origin: string) => {
    const init = { client, method: "POST", body: "x", headers: { origin } };
    return (await c.call(0, "/v1/messages", init)).status;
  };
  assert.equal(await statusFrom(c.urls[0]!), 200);
  assert.equal(await statusFrom("https://other.example"), 403);
});

systemTest("a node outlives idle API clients that take all its descriptors", async (dir) => {
  const limit = 128;
  const command = ["sh", "-c", `ulimit -n ${limit} && exec "$@"`, "sh", ...selfCommand()];
  await using cluster = new LocalCluster(dir, { nodes: 1, command });
  await cluster.start();
  const node = cluster.nodes[0]!;
  const address = { hostname: "127.0.0.1", port: node.options.apiPort };
  using _lasting = await Deno.connect(address);
  {
    using conns = new DisposableStack();
    for (let i = 0; i < limit; i++) conns.use(await Deno.connect(address).catch(() => null));
    await eventually("a failed accept", () => node.log.includes("had stopped listening"));
  }
  await eventually("an answer on a new connection", async () => {
    const answer = await exchange(address.port, utf8("GET /healthz HTTP/1.0\r\n\r\n"));
    return answer.includes(" 200 ");
  });
  assert.equal((await post(node, "still here")).index, 0);
  assert.equal((await node.kill("SIGTERM"))?.code, 0);
});
