/** Receipts that a verifier must accept. */
import { utf8 } from "../../src/base/bytes.ts";
import { LATEST_TIME } from "../../src/ordering/seal.ts";
import changed from "../../tests/fixtures/formats/1/changed/expected.json" with { type: "json" };
import upgraded from "../../tests/fixtures/formats/2/upgraded/expected.json" with { type: "json" };
import { committee, type Draft, draft, type Handover, NOON, UNTIMED, VERSION_1 } from "./draft.ts";
import { members, type PeersName } from "./networks.ts";
import { KEY_OFF_THE_CURVE, NEUTRAL_R } from "./odd_signers.ts";

export interface ValidVector {
  readonly name: string;
  readonly peers: PeersName;
  readonly receipt: string;
  readonly predatesPeersFile: boolean;
  readonly leaf?: string;
  readonly blockHash?: string;
}

/** From members 0 to 3, by way of 2 to 5, to 4 to 7. */
export function twoHandovers(rules: number): [Handover, Handover] {
  const time = rules === 1 ? undefined : NOON - 5000;
  return [
    { epoch: 0, by: members(1, 4), next: committee(members(2, 6), rules), time },
    { epoch: 7, by: members(3, 6), next: committee(members(4, 8), rules), time },
  ];
}

function valid(name: string, { json, ...rest }: Draft, predatesPeersFile = false): ValidVector {
  return { name, predatesPeersFile, ...rest, receipt: JSON.stringify(json) };
}

function respelled(name: string, change: (text: string) => string): ValidVector {
  const vector = valid(name, draft());
  return { ...vector, receipt: change(vector.receipt) };
}

function recorded(peers: PeersName, receipts: Record<string, string>): ValidVector[] {
  return Object.entries(receipts).map(([index, receipt]) => ({
    name: `entry ${index} of a real committee (${peers})`,
    predatesPeersFile: peers === "recorded, changed" &&
      JSON.parse(receipt).proof.handovers.length === 0,
    peers,
    receipt,
  }));
}

export function validVectors(): ValidVector[] {
  const upgrade = { epoch: 1, by: members(0, 3), next: committee(members(0, 4), 2) };
  const succession = { epoch: 2, by: members(0, 4), next: committee(members(4, 8), 2), time: NOON };
  const moved = { handovers: twoHandovers(2), signers: members(6, 8) };
  const places: [batches: number, place: number][] = [[1, 0], [2, 1], [5, 4], [6, 5], [7, 6]];
  return [
    valid("version 1", draft(VERSION_1)),
    valid("version 2", draft()),
    valid("version 1, exclusive", draft({ ...VERSION_1, exclusive: true })),
    valid("exclusive, with a topic", draft({ exclusive: true })),
    valid("no topic", draft({ topic: undefined })),
    valid("a topic that needs escapes", draft({ topic: 'a: "b", \\ [e\u0301] \u{1f3e0}' })),
    valid("a topic of 128 bytes", draft({ topic: "é".repeat(64) })),
    valid("the first message of a batch", draft({ offset: 0 })),
    valid("the last message of a batch", draft({ offset: 2 })),
    valid("an empty message", draft({ messages: [utf8("a"), utf8("")] })),
    valid("a binary message", draft({ messages: [Uint8Array.of(251, 255, 0, 128)], offset: 0 })),
    valid("an index above 2^32", draft({ firstIndex: 2 ** 47 + 1 })),
    ...places.map(([batches, place]) =>
      valid(`place ${place} of ${batches} batches`, draft({ batches, place }))
    ),
    valid("more signatures than needed", draft({ signers: members(0, 4).reverse() })),
    valid("the last signer's clock is the latest", draft({ clocks: [0, NOON + 7] })),
    valid("all clocks are behind the block's time", draft({ clocks: [NOON - 9, NOON - 7] })),
    valid("the earliest and latest times", draft({ time: 0, clocks: [0, LATEST_TIME] })),
    valid(
      "a signature whose R is the neutral point",
      draft({
        signers: [NEUTRAL_R, ...members(1, 2)],
      }),
    ),
    valid("one member", draft({ peers: "one member", signers: members(0, 1) })),
    valid("two of six members", draft({ peers: "six members" })),
    valid("three of seven members", draft({ peers: "seven members", signers: members(4, 7) })),
    valid("a network name beyond ASCII", draft({ peers: "other name" })),
    valid("epochUnits", draft({ peers: "other epochs" })),
    valid("a reordered peers file with followers", { ...draft(), peers: "rules 2, rewritten" }),
    valid(
      "signers from before the peers file",
      { ...draft(), peers: "rules 2, new members" },
      true,
    ),
    valid("two handovers, and the old peers file", draft(moved)),
    valid(
      "two handovers, and the new peers file",
      draft({
        ...moved,
        peers: "rules 2, new members",
      }),
    ),
    valid(
      "version 1, two handovers",
      draft({ ...VERSION_1, ...moved, handovers: twoHandovers(1) }),
    ),
    valid(
      "a handover by four of six members",
      draft({
        ...moved,
        peers: "six members",
        handovers: [succession],
      }),
    ),
    valid(
      "a handover later than the block",
      draft({
        ...moved,
        handovers: [{ ...succession, epoch: 12 }],
      }),
    ),
    valid(
      "a handover that lists an unusable key, which does not sign",
      draft({
        handovers: [{ ...succession, next: committee([...members(0, 3), KEY_OFF_THE_CURVE], 2) }],
      }),
    ),
    valid("an upgrade from rules 1", draft({ peers: "rules 1", handovers: [upgrade] })),
    valid(
      "version 2 with no times",
      draft({
        ...UNTIMED,
        ...moved,
        handovers: [upgrade, succession],
      }),
    ),
    valid("the last block of an epoch", draft({ next: succession.next })),
    valid("a block that names rules 255", draft({ next: committee(members(0, 4), 255) })),
    valid("version 1, the last block before rules 2", draft({ ...VERSION_1, next: upgrade.next })),
    respelled("a byte-order mark and white space", (text) => `\ufeff \t${text}\r\n`),
    respelled(
      "fields in another order",
      (text) => JSON.stringify(Object.fromEntries(Object.entries(JSON.parse(text)).reverse())),
    ),
    respelled(
      "escapes in a name and a value",
      (text) => text.replace('"topic":"land"', '"\\u0074opic":"l\\u0061nd"'),
    ),
    respelled(
      "whole numbers with a fraction or an exponent",
      (text) =>
        text.replace('"version":2', '"version":2.0').replace('"number":900', '"number":9e2'),
    ),
    ...recorded("recorded, changed", changed.receipts),
    ...recorded("recorded, upgraded", upgraded.receipts),
  ];
}
