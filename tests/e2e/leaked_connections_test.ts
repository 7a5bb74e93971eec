import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { fileURLToPath } from "node:url";
import { KiB, utf8 } from "../../src/base/bytes.ts";
import { LocalCluster, logged, type NodeProcess, post, readLog } from "../support/cluster.ts";
import { programTest } from "../support/programs.ts";
import { exchange } from "../support/raw_client.ts";
import { afterShell, setUp } from "../support/setups.ts";
import { eventually } from "../support/system.ts";

const DESCRIPTORS = 128;
const LIMITED = () => afterShell(`ulimit -n ${DESCRIPTORS}`);
const get = (path: string) => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`;

/** Opens more connections than the member has descriptors, and sends the texts in turn. */
async function leak(stack: DisposableStack, port: number, ...texts: string[]) {
  for (let i = 0; i < DESCRIPTORS + 20; i++) {
    const conn = stack.use(await Deno.connect({ hostname: "127.0.0.1", port }));
    await conn.write(utf8(texts[i % texts.length]!));
  }
}

/** With two members, both must sign. Each epoch opens a new file for messages of this size. */
async function orderEpochs(other: NodeProcess, victim: NodeProcess) {
  const goal = (await other.status()).epoch + 2;
  while ((await other.status()).epoch < goal) await post(other, randomBytes(64 * KiB));
  assert.doesNotMatch(victim.log, /ERROR/);
}

programTest("sh", "F28: leaked connections stop neither the store nor peers", async (_, dir) => {
  await using cluster = new LocalCluster(dir, { nodes: 2, epochUnits: 8 });
  const [victim, other] = [setUp(cluster, 0, { command: LIMITED() }), cluster.nodes[1]!];
  const { apiPort } = victim.options;
  victim.start();
  await eventually("the API", () => victim.status());
  using leaked = new DisposableStack();
  await leak(leaked, apiPort, "", "GET /hea", get("/healthz"), get("/v1/validated/stream"));
  await logged(victim, /WARN +the API has no room .* raise the limit on open files/);
  assert.match(await exchange(apiPort, utf8("GET /healthz HTTP/1.0\r\n\r\n")), / 200 /);
  await leak(leaked, Number(new URL(cluster.roster.peers[0]!.url).port), "");

  other.start();
  await other.ready();
  await orderEpochs(other, victim);
  leaked.dispose();
  await cluster.agreement();
  assert.deepEqual(await readLog(victim), await readLog(other));
  assert.equal((await victim.kill("SIGTERM"))?.code, 0);
});

programTest("sh", "F28: nor do TLS clients that never shake hands", async (_, dir) => {
  const flags = ["cert", "key"].flatMap((name) => [
    `--api-tls-${name}`,
    fileURLToPath(new URL(`../fixtures/tls/${name}.pem`, import.meta.url)),
  ]);
  await using cluster = new LocalCluster(dir, { nodes: 2, epochUnits: 8 });
  const [victim, other] = [setUp(cluster, 0, { command: LIMITED(), flags }), cluster.nodes[1]!];
  victim.start();
  await logged(victim, /started/);
  using leaked = new DisposableStack();
  await leak(leaked, victim.options.apiPort, "");
  await logged(victim, /the API has no room/);
  other.start();
  await other.ready();
  await orderEpochs(other, victim);
});
