/** The keys and networks of the vectors. Every secret key is one byte repeated. */
import { parsePeersFile } from "../../src/config/peers_file.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import type { Network } from "../../src/crypto/network.ts";
import type { Signer } from "../../src/crypto/suite.ts";
import changedPeers from "../../tests/fixtures/formats/1/changed/peers.json" with { type: "json" };
import upgradedPeers from "../../tests/fixtures/formats/2/upgraded/peers.json" with {
  type: "json",
};

export function secretOf(member: number): Uint8Array {
  return new Uint8Array(32).fill(member + 1);
}

/** The members from `from` up to `to`. */
export function members(from: number, to: number): Signer[] {
  return Array.from({ length: to - from }, (_, i) => signerOf(secretOf(from + i)));
}

function entries(from: number, to: number): object[] {
  return members(from, to).map(({ publicKey }, i) => ({
    name: `node-${from + i}`,
    url: `ws://127.0.0.1:${7100 + from + i}`,
    publicKey,
  }));
}

const founders = members(0, 4).map((member) => member.publicKey);

export const PEERS_FILES = {
  "rules 1": { network: "deeds", peers: entries(0, 4) },
  "rules 2": { network: "deeds", rules: 2, peers: entries(0, 4) },
  "rules 2, rewritten": {
    network: "deeds",
    rules: 2,
    epochUnits: 32768,
    peers: entries(0, 4).reverse(),
    followers: entries(4, 6),
  },
  "rules 2, new members": { network: "deeds", rules: 2, founders, peers: entries(4, 8) },
  "other name": { network: "Grundbücher 帳", rules: 2, peers: entries(0, 4) },
  "other epochs": { network: "deeds", rules: 2, epochUnits: 64, peers: entries(0, 4) },
  "one member": { network: "deeds", rules: 2, peers: entries(0, 1) },
  "six members": { network: "deeds", rules: 2, peers: entries(0, 6) },
  "seven members": { network: "deeds", rules: 2, peers: entries(0, 7) },
  "recorded, changed": changedPeers,
  "recorded, upgraded": upgradedPeers,
} as const;

export type PeersName = keyof typeof PEERS_FILES;

export function networkOf(name: PeersName): Network {
  return parsePeersFile(JSON.stringify(PEERS_FILES[name]), name).network;
}
