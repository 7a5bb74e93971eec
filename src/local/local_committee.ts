/** The files of a committee whose members all run on this machine. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { AlephError } from "../base/errors.ts";
import { createConfigFile } from "../config/config_file.ts";
import { newSecretKey, writeKeyFile } from "../config/key_file.ts";
import { committeeOf, formatPeersFile, parsePeersFile, type Roster } from "../config/peers_file.ts";
import { NEWEST_RULES } from "../crypto/committee.ts";
import { signerOf } from "../crypto/keys.ts";
import { defineNetwork } from "../crypto/network.ts";

export interface LocalCommitteeOptions {
  readonly nodes: number;
  /** They are numbered after the members. */
  readonly followers?: number;
  /** Node I listens on this port plus I. */
  readonly basePort: number;
  readonly epochUnits?: number;
  /** The network's name. The default is `local`. */
  readonly network?: string;
  /** The rules of the first epoch. The default is the newest. */
  readonly rules?: number;
}

export function localPeersPath(dir: string): string {
  return join(dir, "peers.json");
}

export function localKeyPath(dir: string, member: number): string {
  return join(dir, `node-${member}`, "key.json");
}

/** Writes `peers.json` and each `node-I/key.json`, or nothing if one of them exists. */
export function writeLocalCommittee(dir: string, options: LocalCommitteeOptions): Roster {
  const { nodes, basePort, epochUnits, network: name = "local", rules = NEWEST_RULES } = options;
  const secrets = Array.from({ length: nodes + (options.followers ?? 0) }, newSecretKey);
  const all = secrets.map((secret, i) => ({
    name: `node-${i}`,
    url: `ws://127.0.0.1:${basePort + i}`,
    publicKey: signerOf(secret).publicKey,
  }));
  const [peers, followers] = [all.slice(0, nodes), all.slice(nodes)];
  const founders = committeeOf(peers, rules);
  const network = defineNetwork(name, founders, { epochUnits });
  const text = formatPeersFile({ network, peers, followers });
  const peersPath = localPeersPath(dir);
  const roster = parsePeersFile(text, peersPath);

  const taken = [peersPath, ...secrets.map((_, i) => localKeyPath(dir, i))].find(existsSync);
  if (taken !== undefined) {
    throw new AlephError(
      "configuration",
      `${taken} exists and is never overwritten; choose another folder`,
    );
  }
  secrets.forEach((secret, i) => writeKeyFile(localKeyPath(dir, i), secret, all[i]));
  createConfigFile(peersPath, "peers file", text, 0o644);
  return roster;
}
