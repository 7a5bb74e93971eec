/** Meshes on loopback that record what they see. */
import { Committee } from "../../src/crypto/committee.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import { defineNetwork } from "../../src/crypto/network.ts";
import type { Contact, Links } from "../../src/transport/link.ts";
import { type MeshOptions, openMesh } from "../../src/transport/mesh.ts";
import { eventually, freePorts, systemTest } from "./system.ts";

/** In the order of their keys. */
export const secrets = [1, 2, 3, 4, 5].map((seed) => new Uint8Array(32).fill(seed))
  .sort((a, b) => signerOf(a).publicKey < signerOf(b).publicKey ? -1 : 1);
export const signers = secrets.map(signerOf);
export const keys = signers.map((signer) => signer.publicKey);
export const network = defineNetwork("test", new Committee(keys.slice(0, 4)));

export function tlsFixture(name: "ca" | "cert" | "key") {
  return Deno.readTextFileSync(new URL(`../fixtures/tls/${name}.pem`, import.meta.url));
}

export class TestNode {
  readonly links: Links;
  readonly key: string;
  /** "+I" and "-I" for member I's connection and disconnection. */
  readonly events: string[] = [];
  readonly frames: Uint8Array[] = [];
  readonly warnings: string[] = [];
  onFrame = (_peer: string, frame: Uint8Array): unknown => this.frames.push(frame);

  constructor(readonly member: number, readonly port: number, options: Partial<MeshOptions>) {
    this.key = keys[member]!;
    const connected = new Set<string>();
    const expect = (peer: string, state: boolean) => {
      if (connected.has(peer) !== state) throw new Error("the handler was called out of turn");
    };
    this.links = openMesh({
      network,
      signer: signers[member]!,
      listen: { hostname: "127.0.0.1", port },
      logger: (level, message, fields) => {
        if (level === "warn" || level === "error") {
          this.warnings.push(`${fields?.reason ?? message}`);
        }
      },
      handler: {
        connected: (peer) => {
          expect(peer, false);
          connected.add(peer);
          this.events.push(`+${keys.indexOf(peer)}`);
        },
        frame: (peer, frame) => {
          expect(peer, true);
          this.onFrame(peer, frame);
        },
        disconnected: (peer) => {
          expect(peer, true);
          connected.delete(peer);
          this.events.push(`-${keys.indexOf(peer)}`);
        },
      },
      ...options,
    });
  }

  get url() {
    return `ws://127.0.0.1:${this.port}`;
  }

  /** With null it is only accepted. */
  contact(url: string | null = this.url): Contact {
    return { publicKey: this.key, name: `node-${this.member}`, url: url ?? undefined };
  }

  warned(pattern: RegExp) {
    return eventually(`a warning ${pattern}`, () => this.warnings.find((w) => pattern.test(w)));
  }
}

export function linked(...nodes: TestNode[]) {
  return eventually(
    "links",
    () => nodes.every((a) => nodes.every((b) => a === b || a.links.state(b.key).connected)),
  );
}

export interface Bench {
  start(member: number, options?: Partial<MeshOptions>, port?: number): TestNode;
  /** Runs when the test ends, the last one first. */
  defer(cleanUp: () => unknown): void;
  dir: string;
}

export function meshTest(name: string, fn: (bench: Bench) => unknown) {
  systemTest(name, async (dir) => {
    const cleanUps: (() => unknown)[] = [];
    const defer = (cleanUp: () => unknown) => void cleanUps.unshift(cleanUp);
    const start: Bench["start"] = (member, options = {}, port = freePorts(1)[0]!) => {
      const node = new TestNode(member, port, options);
      defer(() => node.links.close());
      return node;
    };
    try {
      await fn({ start, defer, dir });
    } finally {
      for (const cleanUp of cleanUps) await cleanUp();
    }
  });
}

/** A TCP relay to a port, whose traffic can be stopped or slowed. */
export function startRelay(bench: Bench, target: number) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const conns: Deno.Conn[] = [];
  const tasks: Promise<unknown>[] = [];
  const relay = {
    url: `ws://127.0.0.1:${listener.addr.port}`,
    /** Awaited for each chunk. False discards it, and an end of stream too. */
    pass: (_toTarget: boolean): boolean | Promise<boolean> => true,
  };
  async function pump(from: Deno.Conn, to: Deno.Conn, toTarget: boolean) {
    const buffer = new Uint8Array(16_384);
    for (;;) {
      const count = await from.read(buffer).catch(() => null);
      const passes = await relay.pass(toTarget);
      if (count === null) return passes && await to.closeWrite();
      for (let i = 0; passes && i < count;) i += await to.write(buffer.subarray(i, count));
    }
  }
  const accepting = (async () => {
    for await (const near of listener) {
      const far = await Deno.connect({ hostname: "127.0.0.1", port: target }).catch(() => null);
      if (far === null) near.close();
      else {
        conns.push(near, far);
        tasks.push(Promise.allSettled([pump(near, far, true), pump(far, near, false)]));
      }
    }
  })();
  bench.defer(async () => {
    listener.close();
    await accepting;
    for (const conn of conns) conn.close();
    await Promise.all(tasks);
  });
  return relay;
}
