/** Valid inputs of each format. */
import * as fc from "fast-check";
import { concat, utf8 } from "../../src/base/bytes.ts";
import type { LoggedBatch } from "../../src/contract/batches.ts";
import { Committee } from "../../src/crypto/committee.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import { defineNetwork, type Network } from "../../src/crypto/network.ts";
import type { Signer } from "../../src/crypto/suite.ts";
import {
  blockHash,
  type BlockHeader,
  commitmentsOf,
  placementHash,
} from "../../src/ordering/block.ts";
import { MerkleTree } from "../../src/ordering/merkle.ts";
import { attest } from "../../src/ordering/seal.ts";
import { describeBatch, packMessages } from "../../src/poset/batch.ts";
import { formatReceipt } from "../../src/receipts/receipt.ts";
import type { Prng } from "../../src/simulation/prng.ts";
import { encodeMessage } from "../../src/transport/wire.ts";
import { message } from "../../tests/support/arbitraries.ts";
import { binarySample, type Sample } from "./mutation.ts";

export const SECRET: Uint8Array = new Uint8Array(32).fill(1);
export const FOUNDER: Signer = signerOf(SECRET);
export const NEWCOMER: Signer = signerOf(new Uint8Array(32).fill(2));
export const NETWORK: Network = defineNetwork("fuzz", new Committee([FOUNDER.publicKey]));

export const MESSAGE_LISTS: Uint8Array[][] = [["a"], ["", "bc", "def"], ["x".repeat(300), ""]]
  .map((texts) => texts.map(utf8));

export const BATCHES: LoggedBatch[] = MESSAGE_LISTS.map((messages, i) => {
  const body = packMessages(messages);
  const batch = describeBatch(body, "ab".repeat(16), i === 1);
  const index = MESSAGE_LISTS.slice(0, i).flat().length;
  return { index, creator: FOUNDER.publicKey, batch, body, epoch: 1, level: 5 };
});

export function drawn<T>(arbitrary: fc.Arbitrary<T>, prng: Prng): Promise<T[]> {
  return fc.sample(arbitrary, { numRuns: 200, seed: prng.below(2 ** 31) });
}

export async function wireSamples(prng: Prng): Promise<Sample[]> {
  return (await drawn(message, prng)).map((value) => concat(encodeMessage(value)))
    .filter((bytes) => bytes.length < 2000).map(binarySample);
}

export function receiptText(handedOver: boolean, rules = 1): string {
  const time = rules < 2 ? undefined : 1_800_000_000_000;
  const batches = time === undefined ? BATCHES : BATCHES.map((logged, i) => ({
    ...logged,
    batch: { ...logged.batch, topic: `deeds: "${i}"` },
  }));
  const header: BlockHeader = {
    network: NETWORK.id,
    number: 9,
    epoch: 1,
    level: 5,
    previous: NETWORK.id,
    logLength: 6,
    batches: BATCHES.length,
    bytes: 330,
    ...commitmentsOf(batches, time),
    next: undefined,
  };
  const sealed = { ...header, epoch: 0, next: new Committee([NEWCOMER.publicKey], rules) };
  const handover = { header: sealed, attestations: [attest(FOUNDER, blockHash(sealed))] };
  const proof = {
    placement: batches[1]!,
    body: BATCHES[1]!.body,
    place: 1,
    path: new MerkleTree(batches.map(placementHash)).path(1),
    header,
    handovers: handedOver ? [handover] : [],
    attestations: [attest(handedOver ? NEWCOMER : FOUNDER, blockHash(header), time && time + 40)],
  };
  return JSON.stringify(JSON.parse(formatReceipt(proof, 2, NETWORK)));
}

/** Every unit stands on all units one height lower. */
export function posetText(members: number, heights: number): string {
  const all = Array.from({ length: members }, (_, i) => i);
  const rows = Array.from({ length: heights }, (_, height) => height);
  const units = rows.flatMap((height) =>
    all.map((creator) => ({
      id: `${creator}.${height}`,
      creator,
      parents: height === 0 ? [] : all.map((i) => `${(creator + i) % members}.${height - 1}`),
    }))
  );
  const coins = rows.map((height) => height % 2);
  return JSON.stringify({ members, permutations: rows.map(() => all), coins, units });
}
