/** The peers file: a network's identity, and where its members are. */
import { fromHex, type Hex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { Committee, faultyOf, MAX_MEMBERS, NEWEST_RULES } from "../crypto/committee.ts";
import { signerOf } from "../crypto/keys.ts";
import { DEFAULT_SETTINGS, defineNetwork, type Network } from "../crypto/network.ts";
import { decodeText, readConfigFile } from "./config_file.ts";
import { JsonDocument, type Node } from "./json_document.ts";
import { SECRET_PREFIX } from "./key_file.ts";
import { parseName, parsePeerUrl, parsePublicKey } from "./peer_fields.ts";

export const MIN_EPOCH_UNITS = 8;
export const MAX_EPOCH_UNITS = 1_048_576;
export const MAX_FOLLOWERS = 128;

const SECRET_MARK = new RegExp(`${SECRET_PREFIX}|"secretKey"|PRIVATE KEY-----`, "i");
const SECRET_PASTED =
  'a secret key is pasted here; put the "publicKey" in its place, and make a new key if ' +
  "anyone else has seen this file";
const OWN_VALUE = "each node needs its own";

/** A member or follower as a peers file lists it. */
export interface Peer {
  /** A label for logs and pages. It may differ from file to file. */
  readonly name: string;
  /** Where the others dial it: ws:// or wss://. */
  readonly url: string;
  /** Its Ed25519 public key, in lower-case hex. */
  readonly publicKey: Hex;
}

/** The content of a peers file. */
export interface Roster {
  /** What the network is for its whole life. */
  readonly network: Network;
  /** The members, in the file's order. */
  readonly peers: readonly Peer[];
  /** Nodes that get the log and have no vote. They may differ from file to file. */
  readonly followers?: readonly Peer[];
  /** The file has `founders`. Otherwise the network's founders are `peers`. */
  readonly foundersGiven?: boolean;
}

/** A caller that only compares keys may leave `rules` out. */
export function committeeOf(peers: readonly Peer[], rules = 1): Committee {
  return new Committee(peers.map((peer) => peer.publicKey), rules);
}

function isSecretOf(digits: string, publicKey: Hex): boolean {
  return signerOf(fromHex(digits)).publicKey === publicKey;
}

/** Comes before all other checks, and covers comments, so that no other error can quote a secret. */
export function refuseSecrets(document: JsonDocument, text: string, ownKey: Hex | undefined): void {
  const offset = text.search(SECRET_MARK);
  if (offset >= 0) document.fail({ offset }, SECRET_PASTED);
  if (ownKey === undefined) return;
  for (const match of text.matchAll(/[0-9a-f]{64}/gi)) {
    if (isSecretOf(match[0], ownKey)) document.fail({ offset: match.index }, SECRET_PASTED);
  }
}

function peerFields(document: JsonDocument, entry: Node): Record<keyof Peer, Node> {
  return document.fields(entry, "a peer", ["name", "url", "publicKey"]);
}

/** One entry of `peers`. */
export function readPeer(document: JsonDocument, entry: Node): Peer {
  const fields = peerFields(document, entry);
  return {
    name: document.text(fields.name, "name", parseName),
    url: document.text(fields.url, "url", parsePeerUrl),
    publicKey: document.text(fields.publicKey, "publicKey", parsePublicKey),
  };
}

/** Gives a reader of entries that fails if two of them share a name, a URL or a key. */
function distinctPeers(document: JsonDocument): (entry: Node) => Peer {
  const checkName = document.distinct("name", OWN_VALUE);
  const checkUrl = document.distinct("URL", OWN_VALUE);
  const checkKey = document.distinct("public key", OWN_VALUE);
  return (entry): Peer => {
    const peer = readPeer(document, entry);
    const { publicKey, url, name } = peerFields(document, entry);
    checkKey(peer.publicKey, publicKey);
    checkUrl(peer.url.replace(/^wss?:\/\/localhost(?=[:/]|$)/, "ws://127.0.0.1"), url);
    checkName(peer.name, name);
    return peer;
  };
}

function readFounders(document: JsonDocument, list: Node): Hex[] {
  const checkKey = document.distinct("founding key", OWN_VALUE);
  return document.list(list, "founders", MAX_MEMBERS).map((entry) => {
    const key = document.text(entry, "founders", parsePublicKey);
    checkKey(key, entry);
    return key;
  });
}

/** NaN unless it is digits alone: 32.768 and "32,768" mean different numbers in different countries. */
function wholeNumberOf(node: Node): number {
  return /^\s*\d+\s*$/.test(String(node.value)) ? Number(node.value) : NaN;
}

function readEpochUnits(document: JsonDocument, node: Node): number {
  const value = wholeNumberOf(node);
  if (value >= MIN_EPOCH_UNITS && value <= MAX_EPOCH_UNITS) return value;
  return document.fail(
    node,
    `"epochUnits" must be a whole number from ${MIN_EPOCH_UNITS} to ${MAX_EPOCH_UNITS}, ` +
      "in digits alone",
  );
}

function readRules(document: JsonDocument, node: Node): number {
  const value = wholeNumberOf(node);
  if (value >= 1 && value <= NEWEST_RULES) return value;
  const mend = value > NEWEST_RULES ? "; later rules need a later release" : "";
  return document.fail(node, `"rules" must be a whole number from 1 to ${NEWEST_RULES}${mend}`);
}

/**
 * Throws an `AlephError` that gives `source`, the line and the column. With the reader's own public
 * key it also recognises the bare digits of its secret key.
 */
export function parsePeersFile(input: Uint8Array | string, source: string, ownKey?: Hex): Roster {
  const text = decodeText(input);
  const document = new JsonDocument(text, source);
  refuseSecrets(document, text, ownKey);
  const fields = document.fields(document.root(), "a peers file", ["network", "peers"], [
    "epochUnits",
    "followers",
    "founders",
    "rules",
  ]);
  const name = document.text(fields.network, "network", parseName);
  const read = distinctPeers(document);
  const peers = document.list(fields.peers, "peers", MAX_MEMBERS).map(read);
  const followers = fields.followers &&
    document.list(fields.followers, "followers", MAX_FOLLOWERS, 0).map(read);
  const founders = fields.founders && readFounders(document, fields.founders);
  const epochUnits = fields.epochUnits && readEpochUnits(document, fields.epochUnits);
  // These are the rules of the first epoch, so an upgrade leaves the file as it is.
  const rules = fields.rules ? readRules(document, fields.rules) : 1;
  const committee = founders ? new Committee(founders, rules) : committeeOf(peers, rules);
  const network = defineNetwork(name, committee, { epochUnits });
  return { network, peers, ...followers && { followers }, foundersGiven: founders !== undefined };
}

/** Reads and checks a peers file, as `parsePeersFile` does. */
export function readPeersFile(path: string, ownKey?: Hex): Roster {
  const mend = 'name yours with --peers, or make a local committee with "aleph init"';
  return parsePeersFile(readConfigFile(path, "peers file", mend), path, ownKey);
}

/** One entry of `peers`, on one line. */
export function formatPeer({ name, url, publicKey }: Peer): string {
  const text = JSON.stringify;
  return `{ "name": ${text(name)}, "url": ${text(url)}, "publicKey": ${text(publicKey)} }`;
}

/** Writes `founders` wherever the network's identity needs them. */
export function formatPeersFile({ network, peers, followers = [], foundersGiven }: Roster): string {
  const list = (lines: readonly string[]): string => `[\n    ${lines.join(",\n    ")}\n  ]`;
  const fields = [`"network": ${JSON.stringify(network.name)}`];
  if (network.founders.rules > 1) fields.push(`"rules": ${network.founders.rules}`);
  if (network.epochUnits !== DEFAULT_SETTINGS.epochUnits) {
    fields.push(`"epochUnits": ${network.epochUnits}`);
  }
  if (foundersGiven || !network.founders.hasKeysOf(committeeOf(peers))) {
    fields.push(`"founders": ${list(network.founders.keys.map((key) => `"${key}"`))}`);
  }
  fields.push(`"peers": ${list(peers.map(formatPeer))}`);
  if (followers.length > 0) fields.push(`"followers": ${list(followers.map(formatPeer))}`);
  return `{\n  ${fields.join(",\n  ")}\n}\n`;
}

/** The members, and then the followers. */
export function nodesOf({ peers, followers = [] }: Roster): Peer[] {
  return [...peers, ...followers];
}

/** The entry of the node with this key. `source` names the peers file in errors. */
export function ownPeer(roster: Roster, publicKey: Hex, source: string): Peer {
  const leaked = nodesOf(roster).find((peer) => isSecretOf(peer.publicKey, publicKey));
  if (leaked !== undefined) {
    throw new AlephError("configuration", `${source}, peer "${leaked.name}": ${SECRET_PASTED}`);
  }
  const own = nodesOf(roster).find((peer) => peer.publicKey === publicKey);
  if (own !== undefined) return own;
  throw new AlephError(
    "configuration",
    `${source}: "peers" lacks this member's public key ${publicKey}; add its entry, ` +
      'there or under "followers", or give the right key file with --key',
  );
}

/** What a committee of this size survives, in words. */
export function toleranceOf(members: number): string {
  const faulty = faultyOf(members);
  if (faulty > 0) return `${members} members tolerate ${faulty} faulty`;
  return `with ${members} member${members === 1 ? "" : "s"} no fault is tolerated; that takes 4`;
}
