import { dirname, join } from "node:path";
import { printable } from "../base/text.ts";
import { parseName } from "../config/peer_fields.ts";
import { MAX_FOLLOWERS, nodesOf, toleranceOf } from "../config/peers_file.ts";
import { faultyOf, MAX_MEMBERS } from "../crypto/committee.ts";
import { localKeyPath, localPeersPath, writeLocalCommittee } from "../local/local_committee.ts";
import type { Arguments, Command } from "./command.ts";
import { EPOCH_UNITS_FLAG, epochUnitsOf, RULES_FLAG, rulesOf } from "./network_flags.ts";
import { parsedFlag } from "./parsed_flag.ts";

const MAX_PORT = 65_535;

function shellWord(word: string): string {
  if (/^[\w./:@+-]+$/.test(word)) return word;
  return Deno.build.os === "windows" ? `"${word}"` : `'${word.replaceAll("'", "'\\''")}'`;
}

/** The suggested API ports lie 100 above the peers' ports, where these leave room. */
function firstApiPort(basePort: number, nodes: number): number {
  const distance = 100 * Math.ceil(nodes / 100);
  return basePort + distance + nodes - 1 <= MAX_PORT ? basePort + distance : basePort - distance;
}

export const command: Command = {
  operands: { usage: "DIR", min: 1, max: 1 },
  description: "Writes DIR/peers.json and DIR/node-I/key.json for a committee on this machine,\n" +
    "and prints the command that starts each member. No file is ever overwritten.",
  flags: {
    nodes: { value: "N", default: "4", help: "how many members" },
    followers: { value: "K", default: "0", help: "how many followers, numbered after the members" },
    "base-port": { value: "P", default: "7100", help: "member I listens for peers on port P+I" },
    "epoch-units": EPOCH_UNITS_FLAG,
    network: { value: "NAME", default: "local", help: "the network's name" },
    rules: RULES_FLAG,
    json: { help: "print the result as JSON" },
  },
  examples: ["aleph init cluster --nodes 4 --base-port 7100"],
  run(args: Arguments): number {
    const dir = args.operands[0]!;
    const nodes = args.integer("nodes", 1, MAX_MEMBERS);
    const count = nodes + args.integer("followers", 0, MAX_FOLLOWERS);
    const basePort = args.integer("base-port", 1, MAX_PORT + 1 - count);
    const roster = writeLocalCommittee(dir, {
      nodes,
      followers: count - nodes,
      basePort,
      epochUnits: epochUnitsOf(args),
      network: parsedFlag(args, "network", parseName),
      rules: rulesOf(args),
    });
    const peersFile = localPeersPath(dir);
    const all = nodesOf(roster).map((peer, i) => ({ ...peer, keyFile: localKeyPath(dir, i) }));
    const [members, followers] = [all.slice(0, nodes), all.slice(nodes)];
    if (args.has("json")) {
      const identity = { network: roster.network.name, networkId: roster.network.id };
      const faulty = faultyOf(nodes);
      console.log(JSON.stringify({ ...identity, peersFile, faulty, members, followers }));
      return 0;
    }
    console.log(`Wrote ${printable(peersFile)} and a key for each member: ${toleranceOf(nodes)}.`);
    console.log("Start each member in a terminal of its own:\n");
    all.forEach(({ keyFile }, i) => {
      if (i === nodes) console.log("\nAnd each follower:\n");
      const data = join(dirname(keyFile), "data");
      const api = `127.0.0.1:${firstApiPort(basePort, count) + i}`;
      const words = ["--peers", peersFile, "--key", keyFile, "--data", data, "--api", api];
      console.log(printable(`  aleph run ${words.map(shellWord).join(" ")}`));
    });
    return 0;
  },
};
