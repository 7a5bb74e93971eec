import assert from "node:assert/strict";
import { join } from "node:path";
import { execute, LocalCluster, logged, post } from "../support/cluster.ts";
import { examplesOf, readPage, replaced } from "../support/manual.ts";
import { programTest } from "../support/programs.ts";
import { runMain } from "../support/run_main.ts";

async function shell(dir: string, script: string) {
  Deno.mkdirSync(dir, { recursive: true });
  const { code, stderr } = await execute(["sh", "-ec", `cd "$0"\n${script}`, dir]);
  assert.equal(code, 0, stderr);
}

function secureCluster(dir: string, nodes: number) {
  const cluster = new LocalCluster(dir, { nodes });
  const plain = Deno.readTextFileSync(cluster.peersPath);
  Deno.writeTextFileSync(cluster.peersPath, plain.replaceAll("ws://127.0.0.1", "wss://localhost"));
  return cluster;
}

function doctor(cluster: LocalCluster, member: number, ...flags: string[]) {
  const { options: { peers, key, data }, url } = cluster.nodes[member]!;
  return runMain("doctor", "--peers", peers, "--key", key, "--data", data, "--api", url, ...flags);
}

const tlsFlags = (dir: string) => [`--tls-cert=${dir}/tls.pem`, `--tls-key=${dir}/tls.key`];

programTest("openssl", "the documented recipes give certificates that work", async (_, dir) => {
  const recipeOf = (page: string) =>
    examplesOf(readPage(page), "sh").find(({ code }) => code.includes("openssl req"))!.code;
  await shell(dir, `mkdir acme bolt cedar delta mail\n${recipeOf("docs/tutorial.md")}mv acme 0`);
  const withCa = recipeOf("docs/operating/configuration.md");
  await shell(join(dir, "1"), replaced(withCa, { "aleph.acme.example": "localhost" }));
  await shell(dir, "cat 0/tls.pem 1/ca.pem > ca.pem");
  await using cluster = secureCluster(dir, 2);
  const ca = `--ca=${dir}/ca.pem`;
  cluster.nodes.forEach((node, i) => node.start(...tlsFlags(join(dir, `${i}`)), ca));
  await cluster.start();
  assert.equal((await post(cluster.nodes[0]!, "over TLS")).index, 0);
  const { stdout } = await doctor(cluster, 0, ca, `--tls-cert=${dir}/0/tls.pem`);
  assert.match(stdout, /ok +peer node-0 .*leads to this node.*ok +peer node-1 .*No problems/s);
  assert.doesNotMatch(stdout + cluster.nodes.map((node) => node.log), /certificate|--tls-cert/);
});

programTest("openssl", "each mistake with wss:// is named, at both ends", async (_, dir) => {
  const plain = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes " +
    "-subj /CN=localhost -keyout tls.key -out tls.pem -addext basicConstraints=CA:";
  await shell(join(dir, "ca"), `${plain}TRUE`);
  await shell(join(dir, "cn"), `${plain.replace("/CN", "/O=cn/CN")}FALSE`);
  await shell(dir, "cat ca/tls.pem cn/tls.pem > ca.pem");
  await using cluster = secureCluster(dir, 3);
  const mistakes: [string[], RegExp][] = [
    [[], /--tls-cert and --tls-key/],
    [tlsFlags(join(dir, "ca")), /marked as a CA's.*basicConstraints=CA:FALSE/],
    [tlsFlags(join(dir, "cn")), /does not name the URL's host in subjectAltName/],
  ];
  await Promise.all(cluster.nodes.map(async (node, i) => {
    node.start(...mistakes[i]![0]);
    await logged(node, new RegExp(`WARN +(this member's|peers will).*${mistakes[i]![1].source}`));
    await logged(node, /started/);
  }));
  const { stdout } = await doctor(cluster, 0, `--ca=${dir}/ca.pem`);
  for (const [i, [, advice]] of mistakes.entries()) {
    assert.match(stdout, new RegExp(`problem +peer node-${i} .*${advice.source}`));
  }
});
