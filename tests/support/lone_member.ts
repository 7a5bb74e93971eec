import { cpSync } from "node:fs";
import { join } from "node:path";
import { type AlephNode, type NodeOptions, startNode } from "../../mod.ts";
import { KiB } from "../../src/base/bytes.ts";
import {
  localKeyPath,
  localPeersPath,
  writeLocalCommittee,
} from "../../src/local/local_committee.ts";
import { runMain } from "./run_main.ts";
import { freePorts } from "./system.ts";

export const small = (n: number) => new Uint8Array(100).fill(n);
export const large = (n: number) => new Uint8Array(20 * KiB).fill(n);

export function copyFolder(from: string, to: string) {
  cpSync(from, to, { recursive: true, preserveTimestamps: true });
  return to;
}

export function messagesOf(node: AlephNode) {
  return Array.fromAsync(node.log({ from: node.status().firstIndex }), ({ data }) => data);
}

/** A committee of one on a real folder, in this process. */
export function loneMember(dir: string, epochUnits?: number, rules?: number) {
  writeLocalCommittee(dir, { nodes: 1, basePort: freePorts(1)[0]!, epochUnits, rules });
  const [peers, key, data] = [localPeersPath(dir), localKeyPath(dir, 0), join(dir, "data")];
  return {
    peers,
    key,
    data,
    start: (options: Partial<NodeOptions> = {}) =>
      startNode({ peers, key, data, listen: { port: 0 }, ...options }),
    check: (folder = data, ...flags: string[]) =>
      runMain("check", "--peers", peers, "--data", folder, ...flags),
    backUp: (target: string, folder = data) =>
      runMain("backup", target, "--peers", peers, "--data", folder),
  };
}
