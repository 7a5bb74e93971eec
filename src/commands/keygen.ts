import { dirname, join } from "node:path";
import type { Hex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { type KeyLabels, newSecretKey, readLabelledKey, writeKeyFile } from "../config/key_file.ts";
import { parseName, parsePeerUrl } from "../config/peer_fields.ts";
import { formatPeer, nodesOf, type Peer, readPeersFile } from "../config/peers_file.ts";
import { signerOf } from "../crypto/keys.ts";
import type { Arguments, Command } from "./command.ts";
import { MEMBER_FLAGS } from "./member_flags.ts";
import { parsedFlag } from "./parsed_flag.ts";

/** A peers file refuses this, so that it cannot be left in by mistake. */
const URL_PLACEHOLDER = "ws://HOST:PORT";

/** The key's entry in `--peers`, or else in a peers file here, beside the key, or one folder up. */
function listedEntry(args: Arguments, publicKey: Hex): Peer | undefined {
  const find = (path: string): Peer | undefined =>
    nodesOf(readPeersFile(path, publicKey)).find((peer) => peer.publicKey === publicKey);
  const name = args.text("peers");
  if (args.sourceOf("peers") === "flag") return find(name);
  const folder = dirname(args.text("key"));
  for (const path of [name, join(folder, "peers.json"), join(folder, "..", "peers.json")]) {
    try {
      const entry = find(path);
      if (entry !== undefined) return entry;
    } catch (error) {
      // Nobody named this file, and before the network is set up there is none.
      if (!(error instanceof AlephError)) throw error;
    }
  }
}

/** A peers file knows better than the key file, since names and URLs change there. */
function existingEntry(args: Arguments): KeyLabels & { readonly publicKey: Hex } {
  const { secretKey, name, url } = readLabelledKey(args.text("key"));
  const { publicKey } = signerOf(secretKey);
  return listedEntry(args, publicKey) ?? { name, url, publicKey };
}

export const command: Command = {
  description: "Makes a member's key and prints its entry for the peers file, as JSON.\n" +
    "Send the entry to the other members, and keep the key file. No file is ever overwritten.",
  flags: {
    key: { ...MEMBER_FLAGS.key, help: "the key file to write" },
    name: { value: "NAME", help: "the member's name in the entry" },
    url: { value: "URL", help: "where the others reach it: ws://HOST:PORT or wss://HOST:PORT" },
    show: { help: "print the entry of an existing key file instead of making one" },
    peers: { ...MEMBER_FLAGS.peers, help: "where --show finds the key's present name and URL" },
    json: { help: "print the entry alone, without the advice on standard error" },
  },
  examples: [
    "aleph keygen --name acme --url wss://aleph.acme.example:7100",
    "aleph keygen --show --key /etc/aleph/key.json",
  ],
  run(args: Arguments): number {
    const given = {
      name: args.has("name") ? parsedFlag(args, "name", parseName) : undefined,
      url: args.has("url") ? parsedFlag(args, "url", parsePeerUrl) : undefined,
    };
    const path = args.text("key");
    const known = args.has("show")
      ? existingEntry(args)
      : { ...given, publicKey: writeKeyFile(path, newSecretKey(), given) };
    const { publicKey } = known;
    const name = given.name ?? known.name ?? `member-${publicKey.slice(0, 6)}`;
    const url = given.url ?? known.url;
    if (!args.has("json")) {
      if (!args.has("show")) {
        console.error(`Wrote ${printable(path)}. Keep it secret, and back it up.`);
      } else if (url === undefined) {
        console.error("No file here has this key's URL; give --peers, or --name and --url.");
      }
      const first = url === undefined ? "Fill in HOST and PORT, then send" : "Send";
      console.error(`${first} this entry to the other members, for "aleph peers build":`);
    }
    console.log(printable(formatPeer({ name, url: url ?? URL_PLACEHOLDER, publicKey })));
    return 0;
  },
};
