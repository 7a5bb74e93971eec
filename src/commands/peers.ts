import { printable, quoted } from "../base/text.ts";
import { MAX_CONFIG_BYTES } from "../config/config_file.ts";
import { describeFingerprints, fingerprintsOf } from "../config/fingerprint.ts";
import { membersOf, pastedEntries, type PastedEntry } from "../config/pasted_entries.ts";
import { parseName } from "../config/peer_fields.ts";
import {
  committeeOf,
  formatPeersFile,
  parsePeersFile,
  type Peer,
  readPeersFile,
  type Roster,
  toleranceOf,
} from "../config/peers_file.ts";
import { defineNetwork } from "../crypto/network.ts";
import { type Arguments, type Command, UsageError } from "./command.ts";
import { MEMBER_FLAGS } from "./member_flags.ts";
import { EPOCH_UNITS_FLAG, epochUnitsOf, RULES_FLAG, rulesOf } from "./network_flags.ts";
import { parsedFlag } from "./parsed_flag.ts";
import { readText } from "./standard_io.ts";
import { table } from "./table.ts";

function describe(roster: Roster): string {
  const { network, peers, followers = [] } = roster;
  const rows = (nodes: readonly Peer[]): string[] =>
    table(nodes.map(({ name, url, publicKey }) => ["", name, url, publicKey]));
  return [
    printable(`network "${network.name}": ${toleranceOf(peers.length)}`),
    ...rows(peers),
    ...followers.length === 0
      ? []
      : ["followers, which no fingerprint covers:", ...rows(followers)],
    `its first epoch runs rules ${network.founders.rules}`,
    describeFingerprints(roster),
  ].join("\n");
}

/** The entries that `--followers` names. */
function followersAmong(nodes: readonly Peer[], args: Arguments): Peer[] {
  const names = args.optional("followers")?.split(",").map((n) => n.trim().normalize("NFC")) ?? [];
  const unknown = names.find((name) => nodes.every((node) => node.name !== name));
  if (unknown !== undefined) {
    throw new UsageError(`--followers: no entry is named ${quoted(unknown)}`);
  }
  const followers = nodes.filter(({ name }) => names.includes(name));
  if (followers.length < nodes.length) return followers;
  throw new UsageError("--followers names every entry, and a network needs a member");
}

async function build(args: Arguments, paths: readonly string[]): Promise<void> {
  const name = parsedFlag(args, "network", parseName);
  const epochUnits = epochUnitsOf(args);
  const rules = rulesOf(args);
  if (paths.length === 0 && Deno.stdin.isTerminal()) {
    throw new UsageError('give the files that hold the entries, or "-" to paste them');
  }
  const entries: PastedEntry[] = [];
  for (const path of paths.length === 0 ? ["-"] : new Set(paths)) {
    const source = path === "-" ? "standard input" : path;
    const refusal = `${source} is over 1 MiB; save the entries alone`;
    entries.push(...pastedEntries(await readText(path, source, MAX_CONFIG_BYTES, refusal), source));
  }
  const nodes = membersOf(entries);
  const followers = followersAmong(nodes, args);
  const peers = nodes.filter((node) => !followers.includes(node));
  const network = defineNetwork(name, committeeOf(peers, rules), { epochUnits });
  const text = formatPeersFile({ network, peers, followers });
  const roster = parsePeersFile(text, "the new peers file");
  console.log(text.trimEnd());
  if (args.has("json")) return;
  console.error(describe(roster));
  console.error("Each operator checks their own entry, and compares the fingerprint by phone.");
}

function show(args: Arguments, path: string): void {
  const roster = readPeersFile(path);
  const { network: { name: network, id: networkId, founders: { rules } }, peers } = roster;
  const fields = {
    network,
    networkId,
    rules,
    ...fingerprintsOf(roster),
    peers,
    followers: roster.followers ?? [],
  };
  console.log(args.has("json") ? printable(JSON.stringify(fields)) : describe(roster));
}

export const command: Command = {
  operands: { usage: "[show [FILE] | build FILE...]", min: 0, max: Infinity },
  description: [
    "Makes and compares peers files.",
    "",
    "  show   the members and the fingerprint of FILE, or of --peers (the default)",
    '  build  print a peers file from the entries of "aleph keygen" in the FILEs or standard input',
    "",
    "The entries may stand in any order, and among other text, as in a mail.",
  ].join("\n"),
  flags: {
    network: { value: "NAME", help: "the name of the network to build" },
    "epoch-units": EPOCH_UNITS_FLAG,
    followers: { value: "NAMES", help: "the entries that are followers; several with commas" },
    rules: RULES_FLAG,
    peers: MEMBER_FLAGS.peers,
    json: { help: "print JSON alone" },
  },
  examples: ["aleph peers build --network trade entries/*.txt > peers.json", "aleph peers show"],
  async run(args: Arguments): Promise<number> {
    const [action = "show", ...paths] = args.operands;
    if (action === "build") await build(args, paths);
    else if (action !== "show") {
      throw new UsageError(`unknown action "${action}"; write show or build before any file`);
    } else if (paths.length > 1) throw new UsageError(`unexpected argument "${paths[1]}"`);
    else show(args, paths[0] ?? args.text("peers"));
    return 0;
  },
};
