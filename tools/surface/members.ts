/** The running members on which routes and commands are observed. */
import { join } from "node:path";
import { NodeProcess } from "../../src/local/local_cluster.ts";
import { freePorts } from "../../src/transport/free_ports.ts";
import type { Build } from "../support/build.ts";

/**
 * A committee that is not started. Its peers file is written here, in the first release's form, as
 * an operator's own script would write it.
 */
export async function newMembers(
  build: Build,
  dir: string,
  count: number,
  settings: { readonly epochUnits?: number } = {},
): Promise<NodeProcess[]> {
  Deno.mkdirSync(dir, { recursive: true });
  const path = join(dir, "peers.json");
  const nodes = freePorts(count).map((apiPort, i) => {
    const files = { peers: path, key: join(dir, `key-${i}.json`), data: join(dir, `data-${i}`) };
    return new NodeProcess({ ...files, apiPort, command: build.command });
  });
  const peers = await Promise.all(
    freePorts(count).map(async (port, i) => {
      const entry = [`--name=node-${i}`, `--url=ws://127.0.0.1:${port}`];
      return JSON.parse(await build.aleph("keygen", "--key", nodes[i]!.options.key, ...entry));
    }),
  );
  const founders = peers.map(({ publicKey }) => publicKey);
  Deno.writeTextFileSync(
    path,
    JSON.stringify({ network: "surface", ...settings, founders, peers }),
  );
  return nodes;
}

/** Writes a peers file that proposes the first member alone, and gives its path. */
export function proposeFirstAlone({ options }: NodeProcess): string {
  const file = JSON.parse(Deno.readTextFileSync(options.peers));
  const path = `${options.peers}.next`;
  Deno.writeTextFileSync(path, JSON.stringify({ ...file, peers: file.peers.slice(0, 1) }));
  return path;
}
