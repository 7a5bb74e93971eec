/** Members of a local cluster that are set up otherwise than `aleph init` does it. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { formatPeersFile, type Peer } from "../../src/config/peers_file.ts";
import type { ProcessOptions } from "../../src/local/local_cluster.ts";
import { selfCommand } from "../../src/local/self_command.ts";
import { execute, type LocalCluster, NodeProcess } from "./cluster.ts";
import { freePorts } from "./system.ts";

/** Replaces a member that has not started yet. */
export function setUp({ nodes }: LocalCluster, i: number, options: Partial<ProcessOptions>) {
  return nodes[i] = new NodeProcess({ ...nodes[i]!.options, ...options });
}

/** This program, started by a shell after `script`. */
export function afterShell(script: string) {
  return ["sh", "-c", `${script} && exec "$@"`, "sh", ...selfCommand()];
}

export function writePeers(
  { roster }: LocalCluster,
  path: string,
  change: (peer: Peer, i: number) => Partial<Peer>,
) {
  const peers = roster.peers.map((peer, i) => ({ ...peer, ...change(peer, i) }));
  Deno.writeTextFileSync(path, formatPeersFile({ ...roster, peers }));
  return path;
}

/** Flags with which nobody finds a member at its URL, so that only its own dials connect it. */
export function listeningElsewhere() {
  return ["--listen", `127.0.0.1:${freePorts(1)[0]}`];
}

/** The value of one series, or NaN. */
export async function metric(url: string, series: string, init = {}) {
  const lines = (await (await fetch(`${url}/metrics`, init)).text()).split("\n");
  return Number(lines.find((line) => line.startsWith(`${series} `))?.slice(series.length));
}

/** A new CA, and a certificate from it for 127.0.0.1. */
export async function issue(dir: string, name: string, days: number, curve = "P-256") {
  const [ca, caKey, cert, key] = ["ca.pem", "ca.key", "cert.pem", "key.pem"]
    .map((file) => join(dir, `${name}-${file}`)) as [string, string, string, string];
  const request = `openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:${curve} -nodes`.split(
    " ",
  );
  const forHost = ["subjectAltName=IP:127.0.0.1", "basicConstraints=CA:FALSE"]
    .flatMap((extension) => ["-addext", extension]);
  const signed = ["-CA", ca, "-CAkey", caKey, ...forHost];
  for (
    const words of [
      ["-days", "999", "-subj", `/CN=${name} CA`, "-keyout", caKey, "-out", ca],
      ["-days", `${days}`, "-subj", `/CN=${name}`, "-keyout", key, "-out", cert, ...signed],
    ]
  ) {
    const { code, stderr } = await execute([...request, ...words]);
    assert.equal(code, 0, stderr);
  }
  const read = (path: string) => Deno.readTextFileSync(path);
  return { ca: read(ca), cert: read(cert), key: read(key) };
}
