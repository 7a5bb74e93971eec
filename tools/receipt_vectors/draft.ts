/** Signs whatever it is told to, so that an invalid vector can break one rule and keep the rest. */
import { utf8 } from "../../src/base/bytes.ts";
import { Committee } from "../../src/crypto/committee.ts";
import { sha256 } from "../../src/crypto/hash.ts";
import type { Signer } from "../../src/crypto/suite.ts";
import {
  blockHash,
  type BlockHeader,
  commitmentsOf,
  type Placement,
  placementHash,
} from "../../src/ordering/block.ts";
import { MerkleTree } from "../../src/ordering/merkle.ts";
import { attest } from "../../src/ordering/seal.ts";
import { packMessages } from "../../src/poset/batch.ts";
import {
  headerJson,
  type ReceiptVersion,
  signaturesJson,
} from "../../src/receipts/signed_block_json.ts";
import { members, networkOf, type PeersName } from "./networks.ts";

export const NOON: number = Date.parse("2027-03-01T12:00:00Z");

/** The receipt's own block. Those of handovers have their epoch as their number. */
export const BLOCK_NUMBER = 900;

export interface Handover {
  readonly epoch: number;
  readonly by: readonly Signer[];
  readonly next: Committee | undefined;
  readonly time?: number;
  readonly network?: PeersName;
  readonly signedTime?: number;
}

export interface Plan {
  readonly peers: PeersName;
  readonly version: ReceiptVersion;
  readonly time: number | undefined;
  readonly topic: string | undefined;
  readonly exclusive: boolean;
  readonly messages: readonly Uint8Array[];
  /** In place of the messages' true encoding. */
  readonly body?: Uint8Array;
  readonly offset: number;
  readonly firstIndex: number;
  readonly batches: number;
  readonly place: number;
  readonly next?: Committee;
  readonly handovers: readonly Handover[];
  readonly signers: readonly Signer[];
  /** The signers' clocks. Those left out are a little after `time`. */
  readonly clocks?: readonly number[];
}

export interface Draft {
  readonly peers: PeersName;
  readonly json: Record<string, unknown>;
  readonly leaf: string;
  readonly blockHash: string;
}

const DEFAULTS: Plan = {
  peers: "rules 2",
  version: 2,
  time: NOON,
  topic: "land",
  exclusive: false,
  messages: ["deed 41", "deed 42", "deed 43"].map(utf8),
  offset: 1,
  firstIndex: 100,
  batches: 5,
  place: 2,
  handovers: [],
  signers: members(0, 2),
};

export const UNTIMED: Partial<Plan> = { peers: "rules 1", time: undefined, topic: undefined };
export const VERSION_1: Partial<Plan> = { ...UNTIMED, version: 1 };

export function committee(signers: readonly Signer[], rules: number): Committee {
  return new Committee(signers.map((signer) => signer.publicKey), rules);
}

function placementsOf(plan: Plan, body: Uint8Array): Placement[] {
  const { exclusive, topic, messages: { length: count } } = plan;
  const creators = members(0, 4);
  return Array.from({ length: plan.batches }, (_, i) => ({
    index: plan.firstIndex + count * i,
    creator: creators[i % creators.length]!.publicKey,
    batch: {
      nonce: (0xa0 + i).toString(16).repeat(16),
      exclusive,
      topic,
      count,
      size: body.length,
      digest: sha256(body),
    },
  }));
}

function handoverJson(handover: Handover, plan: Plan, model: BlockHeader): unknown {
  const { epoch, next, time, by, signedTime } = handover;
  const network = networkOf(handover.network ?? plan.peers).id;
  const topics = time === undefined ? undefined : { count: 0, root: "00".repeat(32) };
  const header = { ...model, network, number: epoch, epoch, next, time, topics };
  return {
    block: headerJson(header, plan.version),
    signatures: signaturesJson(by.map((signer) => attest(signer, blockHash(header), signedTime))),
  };
}

export function draft(changes: Partial<Plan> = {}): Draft {
  const plan = { ...DEFAULTS, ...changes };
  const { peers, version, time, place, batches, messages } = plan;
  const body = plan.body ?? packMessages(messages);
  const placements = placementsOf(plan, body);
  const { index, creator, batch } = placements[place]!;
  const header: BlockHeader = {
    network: networkOf(peers).id,
    number: BLOCK_NUMBER,
    epoch: 9,
    level: 5,
    previous: "cd".repeat(32),
    logLength: plan.firstIndex + batches * messages.length,
    batches,
    bytes: batches * body.length,
    next: plan.next,
    ...commitmentsOf(placements, time),
  };
  const clocks = plan.signers.map((_, i) =>
    plan.clocks?.[i] ?? (time === undefined ? undefined : time + 250 - 10 * i)
  );
  const written = (value: number): string => new Date(value).toISOString();
  const json = {
    version,
    index: index + plan.offset,
    creator,
    epoch: header.epoch,
    level: header.level,
    exclusive: plan.exclusive,
    ...version === 2 && {
      topic: plan.topic ?? null,
      time: time === undefined ? null : written(time),
      orderedBy: time === undefined ? null : written(Math.max(time, ...clocks as number[])),
    },
    data: messages[plan.offset]?.toBase64() ?? "",
    proof: {
      batch: { index, nonce: batch.nonce, body: body.toBase64() },
      place,
      path: new MerkleTree(placements.map(placementHash)).path(place),
      block: headerJson(header, version),
      signatures: signaturesJson(
        plan.signers.map((signer, i) => attest(signer, blockHash(header), clocks[i])),
      ),
      handovers: plan.handovers.map((handover) => handoverJson(handover, plan, header)),
    },
  };
  return { peers, json, leaf: placementHash(placements[place]!), blockHash: blockHash(header) };
}

/** A copy in which the value at a path like "proof.path.0" is changed. `undefined` removes a field. */
export function edited<T>(from: Draft, path: string, change: (old: T) => unknown): Draft {
  const json = structuredClone(from.json);
  const names = path.split(".");
  const last = names.pop()!;
  const parent = names.reduce((value, name) => value[name] as typeof json, json);
  parent[last] = change(parent[last] as T);
  return { ...from, json };
}
