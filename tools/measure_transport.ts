/**
 * Times an echo between two ends in this process, over the mesh and over the runtime's WebSocket.
 * Usage: deno run --allow-net --allow-read tools/measure_transport.ts
 */
import { KiB, MiB } from "../src/base/bytes.ts";
import { Committee } from "../src/crypto/committee.ts";
import { signerOf } from "../src/crypto/keys.ts";
import { defineNetwork } from "../src/crypto/network.ts";
import { freePorts } from "../src/transport/free_ports.ts";
import { openMesh } from "../src/transport/mesh.ts";

interface Echo {
  send(frame: Uint8Array<ArrayBuffer>): void;
  close(): Promise<unknown>;
}

async function meshEcho(scheme: "ws" | "wss", onEcho: () => void): Promise<Echo> {
  const pem = (name: string): string =>
    Deno.readTextFileSync(new URL(`../tests/fixtures/tls/${name}.pem`, import.meta.url));
  const signers = [1, 2].map((seed) => signerOf(new Uint8Array(32).fill(seed)));
  const keys = signers.map((signer) => signer.publicKey);
  const ports = freePorts(2);
  const { promise, resolve } = Promise.withResolvers<void>();
  const ends = signers.map((signer, i) =>
    openMesh({
      network: defineNetwork("echo", new Committee(keys)),
      signer,
      listen: { hostname: "127.0.0.1", port: ports[i]! },
      tls: scheme === "wss" ? { cert: pem("cert"), key: pem("key") } : undefined,
      ca: pem("ca"),
      logger: (): void => {},
      handler: {
        connected: (): void => i === 0 ? resolve() : undefined,
        frame: (peer, frame): void => i === 0 ? onEcho() : ends[1]!.send(peer, [frame]),
        disconnected: (): void => {},
      },
    })
  );
  ends[1]!.setContacts([{ publicKey: keys[0]!, name: "client" }]);
  const url = `${scheme}://127.0.0.1:${ports[1]}`;
  ends[0]!.setContacts([{ publicKey: keys[1]!, name: "server", url }]);
  await promise;
  return {
    send: (frame): void => ends[0]!.send(keys[1]!, [frame]),
    close: (): Promise<unknown> => Promise.all(ends.map((end) => end.close())),
  };
}

async function builtInEcho(onEcho: () => void): Promise<Echo> {
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen(): void {} }, (request) => {
    const { socket, response } = Deno.upgradeWebSocket(request);
    socket.onmessage = (event): void => socket.send(event.data);
    return response;
  });
  const client = new WebSocket(`ws://127.0.0.1:${server.addr.port}`);
  client.binaryType = "arraybuffer";
  client.onmessage = onEcho;
  await new Promise((resolve) => client.onopen = resolve);
  return {
    send: (frame): void => client.send(frame),
    close: (): Promise<unknown> => (client.close(), server.shutdown()),
  };
}

let onEcho = (): void => {};

/** The median time, in µs, from sending `burst` frames to having them all back. */
async function measure(echo: Echo, size: number, burst: number): Promise<number> {
  const frame = new Uint8Array(size).fill(7);
  const times: number[] = [];
  for (const end = performance.now() + 500; performance.now() < end;) {
    const start = performance.now();
    await new Promise<void>((resolve) => {
      let left = burst;
      onEcho = (): void => --left === 0 ? resolve() : undefined;
      for (let i = 0; i < burst; i++) echo.send(frame);
    });
    times.push(performance.now() - start);
  }
  return Math.round(1000 * times.sort((a, b) => a - b)[times.length >> 1]!);
}

const rows: Record<string, Record<string, number>> = {};
for (const name of ["ws", "wss", "built-in"] as const) {
  const notify = (): void => onEcho();
  const echo = await (name === "built-in" ? builtInEcho(notify) : meshEcho(name, notify));
  rows[name] = {
    "300 B": await measure(echo, 300, 1),
    "20 × 300 B": await measure(echo, 300, 20),
    "40 KiB": await measure(echo, 40 * KiB, 1),
    "1 MiB": await measure(echo, MiB, 1),
    "4 MiB": await measure(echo, 4 * MiB, 1),
  };
  await echo.close();
}
console.table(rows);
