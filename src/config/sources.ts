/** The library takes an operator's file as a path or as its bytes. */
import { AlephError } from "../base/errors.ts";
import { parseKeyFile, readKeyFile } from "./key_file.ts";
import { parsePeersFile, readPeersFile, type Roster } from "./peers_file.ts";
import { type NamedToken, parseTokensFile, readTokensFile } from "./tokens_file.ts";

/** Keeps a file's text, which may hold a secret, out of the error about a missing path. */
function pathOf(source: string, option: string): string {
  if (typeof source === "string" && !source.trimStart().startsWith("{")) return source;
  throw new AlephError("configuration", `${option} must be a path, or the file as a Uint8Array`);
}

export function rosterOf(peers: string | Uint8Array, ownKey?: string): Roster {
  return peers instanceof Uint8Array
    ? parsePeersFile(peers, "the peers file", ownKey)
    : readPeersFile(pathOf(peers, "peers"), ownKey);
}

export function secretKeyOf(key: string | Uint8Array): Uint8Array {
  return key instanceof Uint8Array
    ? parseKeyFile(key, "the key file")
    : readKeyFile(pathOf(key, "key"));
}

export function tokensOf(tokens: string | Uint8Array | undefined): NamedToken[] | undefined {
  if (tokens === undefined) return undefined;
  return tokens instanceof Uint8Array
    ? parseTokensFile(tokens, "the tokens file")
    : readTokensFile(pathOf(tokens, "tokens"));
}
