import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { join } from "node:path";
import { eventsOf } from "../support/api.ts";
import { execute, LocalCluster, logged, type NodeProcess, post } from "../support/cluster.ts";
import { programTest } from "../support/programs.ts";
import {
  afterShell,
  issue,
  listeningElsewhere,
  metric,
  setUp,
  writePeers,
} from "../support/setups.ts";
import { eventually, freePorts } from "../support/system.ts";

function reload(node: NodeProcess, line: RegExp) {
  node.log = "";
  node.signal("SIGHUP");
  return logged(node, line);
}

programTest("openssl", "F32: certificates are renewed without a restart", async (_, dir, t) => {
  const [old, renewed, third] = [
    await issue(dir, "old", 3),
    await issue(dir, "renewed", 90),
    await issue(dir, "third", 80),
  ];
  const install = (files: Partial<typeof old>) => {
    for (const [name, pem] of Object.entries(files)) Deno.writeTextFileSync(join(dir, name), pem);
  };
  const [cert, key, ca] = [join(dir, "cert"), join(dir, "key"), join(dir, "ca")];
  const served = ["tls", "api-tls"].flatMap((f) => [`--${f}-cert`, cert, `--${f}-key`, key]);
  await using cluster = new LocalCluster(dir, { nodes: 2 });
  writePeers(cluster, cluster.peersPath, ({ url }) => ({ url: url.replace("ws:", "wss:") }));
  const server = setUp(cluster, 0, { flags: served });
  const dialler = setUp(cluster, 1, { flags: ["--ca", ca, ...listeningElsewhere()] });
  const api = server.url.replace("http:", "https:");
  const assertServes = async ({ ca, cert }: typeof old) => {
    using client = Deno.createHttpClient({ caCerts: [ca] });
    for (const use of ["peers", "api"]) {
      const series = `aleph_certificate_expiry_timestamp_seconds{use="${use}"}`;
      const expiry = Date.parse(new X509Certificate(cert).validTo) / 1000;
      assert.equal(await metric(api, series, { client }), expiry);
    }
    return true;
  };
  install(old);
  server.start();
  dialler.start();
  await dialler.ready();

  await t.step("one that expires soon is warned of, and is a metric", async () => {
    await logged(server, /WARN +the certificate for peers expires soon.* expires=20/);
    await logged(server, /WARN +the API's certificate expires soon/);
    await assertServes(old);
  });

  await t.step("a bad file keeps the old values, and says why", async () => {
    const cases = [
      [{ cert: renewed.cert }, "does not belong to the key"],
      [{ cert: old.cert + old.ca.slice(0, 200) }, "damaged"],
      [{ cert: "" }, "holds no certificate"],
      [{ cert: old.cert, key: "junk" }, "does not belong to the key"],
    ] as const;
    for (const [files, cause] of cases) {
      install(files);
      await reload(server, RegExp(`old --tls-cert: .*${cause}[^]*old --api-tls-cert: .*${cause}`));
      await assertServes(old);
    }
  });

  await t.step("SIGHUP takes new ones, and open connections stay", async () => {
    using client = Deno.createHttpClient({ caCerts: [old.ca] });
    const events = eventsOf(await fetch(`${api}/v1/log/stream`, { client }));
    install({ cert: renewed.cert, key: renewed.key });
    await reload(server, /reloaded --tls-cert[^]*reloaded --api-tls-cert/);
    await assertServes(renewed);
    await post(dialler, "on the old connections");
    assert.equal((await events.next()).value!.id, "0");
    await events.return();
    assert.doesNotMatch(server.log, /expires soon|disconnected/);
  });

  await t.step("peers see the new one, and files that change need no signal", async () => {
    await dialler.kill("SIGTERM");
    dialler.start();
    await logged(dialler, /UnknownIssuer/);
    install(third);
    await eventually("the third certificate", () => assertServes(third));
    await dialler.ready();
    assert.equal((await post(dialler, "under a new CA")).index, 1);
  });
});

programTest("mkfifo", "SIGHUP reloads the token, and peers' names and URLs", async (_, dir, t) => {
  await using cluster = new LocalCluster(dir, { nodes: 2 });
  const [peers, token, pipe] = [join(dir, "own.json"), join(dir, "token"), join(dir, "pipe")];
  writePeers(cluster, peers, (_, i) => i === 1 ? { url: `ws://127.0.0.1:${freePorts(1)[0]}` } : {});
  Deno.writeTextFileSync(token, "first");
  const tokens = join(dir, "tokens.json");
  const writeNamed = (token: string, right = "read") =>
    Deno.writeTextFileSync(
      tokens,
      JSON.stringify({ tokens: [{ name: "a", token, rights: [right] }] }),
    );
  writeNamed("hush-0123456789-old");
  await execute(["mkfifo", pipe]);
  const node = setUp(cluster, 0, {
    peers,
    flags: [
      "--token-file",
      token,
      "--tokens",
      tokens,
      "--cors-origin",
      "http://a.example, http://b.example",
      ...listeningElsewhere(),
    ],
  });
  const command = afterShell(`{ cat "${cluster.peersPath}" >"${pipe}" & }`);
  const other = setUp(cluster, 1, { peers: pipe, command });
  const ask = (path: string, token: string) =>
    fetch(node.url + path, { headers: { authorization: `Bearer ${token}` } });
  const status = async (token: string) => await (await ask("/v1/status", token)).json();
  node.start();
  other.start();
  await logged(node, /started/);

  await t.step("F29: a reader waits only briefly at a member that reaches nobody", async () => {
    const events = await Array.fromAsync(eventsOf(await ask("/v1/log/stream", "first")));
    assert.deepEqual(events.map(({ event }) => event), ["end"]);
    assert.match(events[0]!.data.error.message, /cut off/);
  });

  await t.step("a corrected URL is dialled, and new names show", async () => {
    writePeers(cluster, peers, (_, i) => ({ name: `renamed-${i}` }));
    await reload(node, /peer connected peer=renamed-1/);
    assert.equal((await post(other, "connected")).index, 0);
    assert.equal((await status("first")).name, "renamed-0");
  });

  await t.step("a bad file keeps its old values, and holds up no other", async () => {
    const events = eventsOf(await ask("/v1/log/stream?from=1", "first"));
    const good = Deno.readTextFileSync(peers);
    Deno.writeTextFileSync(peers, good.replace('"local"', '"other"'));
    Deno.writeTextFileSync(token, "second\n");
    await reload(node, /kept the old --peers: .*another network[^]*reloaded --token-file/);
    assert.deepEqual(await Array.fromAsync(events), []);
    assert.equal((await status("first")).error.code, "unauthorized");

    Deno.writeTextFileSync(peers, good.slice(0, 50));
    Deno.writeTextFileSync(token, "");
    await reload(node, /old --peers: .*own.json:\d+:\d+[^]*old --token-file: the API token must/);
    Deno.removeSync(token);
    await reload(node, /kept the old --token-file: cannot read/);
    assert.equal((await status("second")).peers[0].name, "renamed-1");
  });

  await t.step("named tokens are replaced, and none shows in the log", async () => {
    writeNamed("hush-0123456789-new", "hush-0123456789-new");
    await reload(node, /kept the old --tokens: .*tokens.json:1:\d+: "rights" may hold only/);
    assert.equal((await status("hush-0123456789-old")).name, "renamed-0");
    writeNamed("hush-0123456789-new");
    await reload(node, /reloaded --tokens file/);
    assert.equal((await status("hush-0123456789-old")).error.code, "unauthorized");
    const headers = { authorization: "Bearer hush-0123456789-new", origin: "http://b.example" };
    assert.equal((await (await fetch(`${node.url}/v1/access`, { headers })).json()).name, "a");
    assert.doesNotMatch(node.log, /hush/);
  });

  await t.step("a file that came through a pipe is not read again", async () => {
    await reload(other, /kept the old --peers: only a regular file/);
    assert.equal((await post(other, "still running")).index, 1);
  });
});
