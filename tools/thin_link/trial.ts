/** One member of four misses messages, and returns behind a thin link. */
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../mod.ts";
import { addressOf } from "../../src/config/address.ts";
import { formatPeersFile } from "../../src/config/peers_file.ts";
import { eventually } from "../../src/local/eventually.ts";
import { LocalCluster, NodeProcess } from "../../src/local/local_cluster.ts";
import { freePorts } from "../../src/transport/free_ports.ts";
import { Throttle } from "./throttle.ts";

const RETURNING = 3;
/** Messages are submitted this many bytes at a time, which is also the largest unit. */
const ROUND_BYTES = 4 * 2 ** 20;
const SEALED_EPOCH_UNITS = 16;
const PATIENCE_MS = 180_000;

export interface Trial {
  readonly bytesPerSecond: number;
  readonly missedBytes: number;
  readonly messageBytes: number;
  /** Whether epochs end meanwhile. */
  readonly sealed: boolean;
  /** The load while it catches up, as a share of its link. */
  readonly load: number;
}

export interface Result {
  /** The messages that it missed, and those submitted until it had caught up. */
  readonly neededBytes: number;
  readonly downloadedBytes: number;
  readonly seconds: number;
  readonly epochs: number;
}

/** Gives each member a peers file in which every way to or from the returning one is a proxy. */
function reroute(cluster: LocalCluster, dir: string, throttle: Throttle): void {
  const { roster, nodes } = cluster;
  const ports = freePorts(nodes.length);
  roster.peers.forEach(({ url }, i) =>
    throttle.forward(ports[i]!, addressOf(new URL(url)).port, i === RETURNING)
  );
  nodes.forEach(({ options }, own) => {
    const peers = roster.peers.map((peer, i) =>
      (i === RETURNING) === (own === RETURNING)
        ? peer
        : { ...peer, url: `ws://127.0.0.1:${ports[i]}` }
    );
    const path = join(dir, `peers-${own}.json`);
    Deno.writeTextFileSync(path, formatPeersFile({ ...roster, peers }));
    nodes[own] = new NodeProcess({ ...options, peers: path });
  });
}

export async function runTrial(dir: string, trial: Trial): Promise<Result> {
  const { bytesPerSecond, missedBytes, messageBytes, sealed, load } = trial;
  using throttle = new Throttle();
  const epochUnits = sealed ? SEALED_EPOCH_UNITS : undefined;
  await using cluster = new LocalCluster(dir, { nodes: 4, epochUnits });
  reroute(cluster, dir, throttle);
  await cluster.start();
  const returning = cluster.nodes[RETURNING]!;
  await returning.kill("SIGTERM");

  using stack = new DisposableStack();
  const clients = cluster.running.map(({ url }) => stack.use(connect({ members: [url] })));
  let submitted = 0;
  const submit = (count: number, member: number): Promise<unknown> => {
    submitted += count;
    const client = clients[member % clients.length]!;
    return Promise.all(
      Array.from({ length: count }, () => client.submit(randomBytes(messageBytes))),
    );
  };
  const round = Math.min(256, ROUND_BYTES / messageBytes);
  for (let i = 0; submitted * messageBytes < missedBytes; i++) await submit(round, i);

  const before = throttle.bytes;
  throttle.bytesPerMs = bytesPerSecond / 1000;
  returning.start();
  await eventually("the member to start", () => returning.status(), PATIENCE_MS);
  const [start, missed] = [performance.now(), submitted];
  const pending: Promise<unknown>[] = [];
  let epochs = 0;
  // It has caught up once it holds all that was submitted until a moment ago.
  for (let caughtUp = false; !caughtUp; await sleep(50)) {
    const elapsedMs = performance.now() - start;
    if (elapsedMs > PATIENCE_MS) {
      // Closing the clients rejects what is pending, which would hide this error.
      void Promise.allSettled(pending);
      throw new Error("the member has not caught up");
    }
    const { logLength, epoch } = await returning.status();
    epochs = epoch;
    caughtUp = logLength >= missed &&
      (submitted - logLength) * messageBytes <= load * bytesPerSecond;
    const due = missed + Math.floor(load * bytesPerSecond * elapsedMs / 1000 / messageBytes);
    if (!caughtUp && due > submitted) pending.push(submit(due - submitted, pending.length));
  }
  const seconds = (performance.now() - start) / 1000;
  await Promise.all(pending);
  await cluster.agreement(submitted, PATIENCE_MS);
  const downloadedBytes = throttle.bytes - before;
  return { neededBytes: submitted * messageBytes, downloadedBytes, seconds, epochs };
}
