import { GiB, type Hex, utf8 } from "../base/bytes.ts";
import { type Committee, writeCommittee } from "./committee.ts";
import { hashOf, tagged } from "./hash.ts";

/** The protocol settings, which all members must share. */
export interface Settings {
  /** An epoch starts to end once it has ordered more units than this. */
  readonly epochUnits: number;
  /** The same for the weight of its batches. Only simulations change it. */
  readonly epochBytes: number;
  /** How many log entries back a repeated batch is recognised. Only simulations change it. */
  readonly duplicateWindow: number;
}

export const DEFAULT_SETTINGS: Settings = {
  epochUnits: 32_768,
  epochBytes: GiB,
  duplicateWindow: 1_048_576,
};

/** What a network is for its whole life, whatever happens to its committee. */
export interface Network extends Settings {
  /** The hash of all other fields. */
  readonly id: Hex;
  readonly name: string;
  /** The committee of epoch 0. */
  readonly founders: Committee;
}

export function defineNetwork(
  name: string,
  founders: Committee,
  settings: Partial<Settings> = {},
): Network {
  const epochUnits = settings.epochUnits ?? DEFAULT_SETTINGS.epochUnits;
  const epochBytes = settings.epochBytes ?? DEFAULT_SETTINGS.epochBytes;
  const duplicateWindow = settings.duplicateWindow ?? DEFAULT_SETTINGS.duplicateWindow;
  const identity = tagged("network").blob(utf8(name));
  writeCommittee(identity, founders);
  identity.u32(epochUnits).u48(epochBytes).u48(duplicateWindow);
  return { id: hashOf(identity), name, founders, epochUnits, epochBytes, duplicateWindow };
}

/** The genesis of an epoch. Before the first block, the network's id stands for `lastBlock`. */
export function genesisOf(lastBlock: Hex, committee: Committee): Hex {
  const writer = tagged("genesis").hex(lastBlock);
  writeCommittee(writer, committee);
  return hashOf(writer);
}
