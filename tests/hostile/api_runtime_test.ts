/** Where the runtime's HTTP server behaves otherwise than one would assume. */
import assert from "node:assert/strict";
import { apiTest } from "../support/api.ts";
import { tlsFixture } from "../support/mesh.ts";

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
