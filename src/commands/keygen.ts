import { printable } from "../base/text.ts";
import { newSecretKey, readKeyFile, writeKeyFile } from "../config/key_file.ts";
import { parseName, parsePeerUrl } from "../config/peer_fields.ts";
import { formatPeer } from "../config/peers_file.ts";
import { signerOf } from "../crypto/keys.ts";
import type { Arguments, Command } from "./command.ts";
import { MEMBER_FLAGS } from "./member_flags.ts";
import { parsedFlag } from "./parsed_flag.ts";

/** A peers file refuses this, so that it cannot be left in by mistake. */
const URL_PLACEHOLDER = "ws://HOST:PORT";

export const command: Command = {
  description: "Makes a member's key and prints its entry for the peers file, as JSON.\n" +
    "Send the entry to the other members, and keep the key file. No file is ever overwritten.",
  flags: {
    key: { ...MEMBER_FLAGS.key, help: "the key file to write" },
    name: { value: "NAME", help: "the member's name in the entry" },
    url: { value: "URL", help: "where the others reach it: ws://HOST:PORT or wss://HOST:PORT" },
    show: { help: "print the entry of an existing key file instead of making one" },
    json: { help: "print the entry alone, without the advice on standard error" },
  },
  examples: [
    "aleph keygen --name acme --url wss://aleph.acme.example:7100",
    "aleph keygen --show --key /etc/aleph/key.json",
  ],
  run(args: Arguments): number {
    const name = args.has("name") ? parsedFlag(args, "name", parseName) : undefined;
    const url = args.has("url") ? parsedFlag(args, "url", parsePeerUrl) : URL_PLACEHOLDER;
    const path = args.text("key");
    const publicKey = args.has("show")
      ? signerOf(readKeyFile(path)).publicKey
      : writeKeyFile(path, newSecretKey());
    if (!args.has("json")) {
      if (!args.has("show")) {
        console.error(`Wrote ${printable(path)}. Keep it secret, and back it up.`);
      }
      const first = args.has("url") ? "Send" : "Fill in HOST and PORT, then send";
      console.error(`${first} this entry to the other members, for "peers" in the peers file:`);
    }
    console.log(formatPeer({ name: name ?? `member-${publicKey.slice(0, 6)}`, url, publicKey }));
    return 0;
  },
};
