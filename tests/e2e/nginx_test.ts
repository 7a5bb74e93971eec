import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { connect } from "../../mod.ts";
import { MiB } from "../../src/base/bytes.ts";
import { readKeyFile } from "../../src/config/key_file.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import { probePeer } from "../../src/transport/probe.ts";
import { eventsOf, ROOT, take, withCommittee } from "../support/api.ts";
import { assertNoWarning, LocalCluster } from "../support/cluster.ts";
import { examplesOf, readPage, replaced } from "../support/manual.ts";
import { tlsFixture } from "../support/mesh.ts";
import { programTest } from "../support/programs.ts";
import { setUp, writePeers } from "../support/setups.ts";
import { eventually, freePorts } from "../support/system.ts";

const TOKEN = "the-token";

/** One process with all its files in `dir`, and otherwise nginx's defaults. */
async function startNginx(program: string, dir: string, port: number, servers: string) {
  const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((kind) => `${kind}_temp_path ${dir}/${kind};`).join(" ");
  const path = join(dir, "nginx.conf");
  Deno.writeTextFileSync(
    path,
    `daemon off; master_process off; pid ${dir}/nginx.pid; error_log ${dir}/nginx.log;
    events {}
    http { access_log off; gzip on; ${folders}\n${servers} }`,
  );
  const child = new Deno.Command(program, { args: ["-e", "stderr", "-c", path] }).spawn();
  await eventually("nginx", async () => {
    (await Deno.connect({ hostname: "127.0.0.1", port })).close();
    return true;
  });
  return child;
}

programTest("nginx", "peers and the API work with the docs' nginx", async (nginx, dir) => {
  const page = readPage("docs/operating/proxy.md");
  const [configuration, run] = examplesOf(page, "nginx", "sh").map(({ code }) => code);
  const peerUrl = /`(wss:\S+)`/.exec(page)![1]!;
  const ca = tlsFixture("ca");
  const fixtures = join(ROOT, "tests", "fixtures", "tls");
  const ports = freePorts(2);
  const hosts = ports.map((port) => `localhost:${port}`);
  Deno.writeTextFileSync(join(dir, "token"), TOKEN);
  await using cluster = new LocalCluster(dir, { nodes: 2 });
  const servers = cluster.roster.peers.map(({ url }, i) => {
    const { host } = new URL(url);
    const own = replaced(run!, {
      "aleph run ": "",
      "127.0.0.1:7100": host,
      "--api 127.0.0.1:7200 ": "",
      "file token": `file ${dir}/token`,
    });
    const flags = [...own.trim().split(" "), "--ca", `${fixtures}/ca.pem`];
    return replaced(configuration!, {
      "127.0.0.1:7200": new URL(setUp(cluster, i, { flags }).url).host,
      "127.0.0.1:7100": host,
      "listen 443": `listen 127.0.0.1:${ports[i]}`,
      "listen [::]:443 ssl;": "",
      "/etc/aleph/tls.pem": `${fixtures}/cert.pem`,
      "/etc/aleph/tls.key": `${fixtures}/key.pem`,
      "aleph_api": `aleph_api_${i}`,
    });
  });
  writePeers(cluster, cluster.peersPath, (_, i) => ({
    url: replaced(peerUrl, { "aleph.acme.example": hosts[i]! }),
  }));
  await using _proxy = await startNginx(nginx, dir, ports[0]!, servers.join("\n"));
  for (const node of cluster.nodes) node.start();

  using http = Deno.createHttpClient({ caCerts: [ca] });
  const origin = `https://${hosts[1]}`;
  const headers = { authorization: `Bearer ${TOKEN}`, origin };
  const call = (path: string, init = {}) =>
    fetch(origin + path, { client: http, headers, ...init });
  await eventually("readiness", async () => (await (await call("/readyz")).json()).ready);
  const events = eventsOf(await call("/v1/log/stream"));
  const answer = await call("/v1/messages", { method: "POST", body: "as the dashboard does" });
  assert.equal((await answer.json()).index, 0);
  assert.equal(atob((await take(events, 1))[0]!.data.data), "as the dashboard does");
  assert.match(await (await call("/")).text(), /<title>/);
  const anonymous = await call("/v1/status", { headers: {} });
  assert.equal((await anonymous.json()).error.code, "unauthorized");

  const options = { token: TOKEN, ca, peers: cluster.peersPath, attemptMs: 60_000 };
  using client = connect({ members: [hosts[0]!], ...options });
  const large = Array.from({ length: 3 }, () => new Uint8Array(randomBytes(MiB)));
  assert.equal((await client.submitBatch(large)).index, 1);
  assert.deepEqual((await Array.fromAsync(client.log({ from: 1 }))).map((e) => e.data), large);
  assertNoWarning(cluster);

  const { network, peers } = cluster.roster;
  const { problem } = await probePeer({
    network,
    ca,
    signer: signerOf(readKeyFile(cluster.nodes[0]!.options.key)),
    peer: { ...peers[1]!, url: `wss://${hosts[1]}/aleph` },
  });
  assert.match(problem!, /HTTP 301; it redirects to "https:.*\/aleph\/"/);
});

programTest(
  "nginx",
  "behind nginx's defaults streams flow, and refusals are explained",
  (nginx, dir) =>
    withCommittee(dir, {}, async (c) => {
      const [port, nobody] = freePorts(2) as [number, number];
      const { network, peers: [peer] } = c.roster;
      const server = `server { listen 127.0.0.1:${port};
      location / { proxy_pass ${c.urls[0]}; }
      location /down/ { proxy_pass http://127.0.0.1:${nobody}; }
      location /peers/ { proxy_pass ${peer!.url.replace("ws:", "http:")}; } }`;
      await using _proxy = await startNginx(nginx, dir, port, server);
      const url = `http://127.0.0.1:${port}`;
      const signal = AbortSignal.timeout(60_000);
      const streams = await Promise.all(
        ["log", "validated"].map((kind) => fetch(`${url}/v1/${kind}/stream`, { signal })),
      );
      using client = connect({ members: [url] });
      await client.submit("small");
      for (const stream of streams) {
        assert.equal(atob((await take(eventsOf(stream), 1))[0]!.data.data), "small");
      }
      await assert.rejects(client.submit(new Uint8Array(MiB)), {
        code: "too_large",
        message: /a proxy .*client_max_body_size 16m/,
      });

      const told = Promise.withResolvers<Error>();
      const down = connect({ members: [`${url}/down`], onMemberError: told.resolve });
      const refused = assert.rejects(down.submit("x"), /closed/);
      assert.match((await told.promise).message, /502; a proxy cannot reach the member/);
      down.close();
      await refused;

      const signer = signerOf(readKeyFile(join(dir, "node-0", "key.json")));
      const through = { ...peer!, url: `ws://127.0.0.1:${port}/peers/` };
      const { problem } = await probePeer({ network, signer, peer: through });
      assert.match(problem!, /HTTP 426; a proxy .*Upgrade/);
    }),
);
