/**
 * Receipts that a verifier must refuse, by the first step of docs/reference/receipt_format.md that
 * they fail.
 */
import { concat, utf8 } from "../../src/base/bytes.ts";
import type { Signer } from "../../src/crypto/suite.ts";
import { LATEST_TIME } from "../../src/ordering/seal.ts";
import { packMessages } from "../../src/poset/batch.ts";
import {
  committee,
  type Draft,
  draft,
  edited,
  type Handover,
  NOON,
  UNTIMED,
  VERSION_1,
} from "./draft.ts";
import { members, type PeersName } from "./networks.ts";
import * as odd from "./odd_signers.ts";
import { twoHandovers } from "./valid.ts";

export type Step = "json" | "form" | "network" | "handovers" | "signatures" | "path" | "entry";

export interface InvalidVector {
  readonly name: string;
  readonly step: Step;
  readonly peers: PeersName;
  readonly receipt: string;
}

/** A receipt given as text is checked against the peers file of `plain`. */
type Cases = Record<string, Draft | string>;

const plain = draft();
const text = JSON.stringify(plain.json);
const [first, second] = twoHandovers(2);
const OTHER_HASH = "ee".repeat(32);

function set(path: string, value: unknown, from: Draft = plain): Draft {
  return edited(from, path, () => value);
}

function afterHandovers(...handovers: Handover[]): Draft {
  return draft({ handovers, signers: members(4, 6) });
}

function notJson(): Cases {
  return {
    "no text": "",
    "cut short": text.slice(0, -1),
    "text after the end": `${text}{}`,
    "a trailing comma": `${text.slice(0, -1)},}`,
    "NaN": text.replace('"place":2', '"place":NaN'),
    "a repeated field": text.replace("{", '{"data":"ZmFrZQ==",'),
    "a repeated inner field of equal value": text.replace('"place":2', '"place":2,"place":2'),
    "a field repeated with an escape": text.replace("{", '{"\\u0064ata":"ZmFrZQ==",'),
  };
}

function malformed(): Cases {
  const version1 = draft(VERSION_1);
  const final = draft({ next: first.next });
  const body = packMessages([utf8("a"), utf8("b")]);
  const withBody = (body: Uint8Array): Draft => draft({ messages: [utf8("a"), utf8("b")], body });
  const binary = draft({ messages: [Uint8Array.of(251, 255, 254)], offset: 0 });
  return {
    "a list in place of a receipt": "[]",
    "no version": set("version", undefined),
    "version 3": set("version", 3),
    "the version as true": set("version", true, version1),
    "version 1 with the fields of version 2": set("version", 1),
    "version 2 with the fields of version 1": set("version", 2, version1),
    "an unknown field": set("note", "paid"),
    "an unknown field of a block": set("proof.block.note", null),
    "a missing field": set("proof.handovers", undefined),
    "a null field left out": set("proof.block.next", undefined),
    "a number as text": set("proof.place", "2"),
    "a number as true": set("proof.place", true, draft({ place: 1 })),
    "a flag as 0": set("exclusive", 0),
    "a fraction": set("proof.place", 2.5),
    "a negative number": set("proof.place", -3),
    "an epoch of 2^32 more": set("proof.block.epoch", 2 ** 32 + 9),
    "a block number of 2^48 more": edited<number>(plain, "proof.block.number", (n) => n + 2 ** 48),
    "upper-case hex": edited<string>(plain, "proof.batch.nonce", (hex) => hex.toUpperCase()),
    "hex with a line feed": edited<string>(plain, "creator", (hex) => `${hex}\n`),
    "a short signature": edited<string>(plain, "proof.signatures.0.signature", (s) => s.slice(2)),
    "base64 without padding": set("data", "ZGVlZCA0Mg"),
    "base64 with spare bits set": set("data", "ZGVlZCA0Mh=="),
    "base64 with a line feed": set("data", "ZGVl\nZCA0Mg=="),
    "base64 for URLs": set("data", "-__-", binary),
    "an empty topic": draft({ topic: "" }),
    "a topic of 129 bytes": draft({ topic: `${"é".repeat(64)}x` }),
    "a topic with a tab": draft({ topic: "a\tb" }),
    "a topic with U+0085": draft({ topic: "a\u0085b" }),
    "a topic with half a surrogate pair": draft({ topic: "a\ud800" }),
    "an empty body": draft({ messages: [], offset: 0 }),
    "a body whose last message is cut short": withBody(body.subarray(0, -1)),
    "a body with bytes left over": withBody(concat([body, new Uint8Array(3)])),
    "a path of 33 hashes": set("proof.path", Array(33).fill(OTHER_HASH)),
    "a block with a time and no topics": set("proof.block.topics", null),
    "a block with topics and no time": set("proof.block.time", null),
    "a signer's time in the year 10000": draft({ clocks: [NOON, LATEST_TIME + 1] }),
    "a signature that lacks its time": set("proof.signatures.0.time", undefined),
    "timed signatures on a block with no time": draft({ ...UNTIMED, clocks: [NOON, NOON] }),
    "timed signatures on a handover": afterHandovers({ ...first, signedTime: NOON }),
    "a handover that names no committee": afterHandovers({ ...first, next: undefined }),
    "keys in descending order": edited<string[]>(
      final,
      "proof.block.next.keys",
      (keys) => keys.toReversed(),
    ),
    "a repeated key": edited<string[]>(
      final,
      "proof.block.next.keys",
      (keys) => [keys[0], ...keys],
    ),
    "a committee with no keys": set("proof.block.next.keys", [], final),
    "rules 0": draft({ next: committee(members(0, 4), 0) }),
    "rules 256": set("proof.block.next.rules", 256, final),
  };
}

function ofOtherNetworks(): Cases {
  return {
    "other rules": { ...plain, peers: "rules 1" },
    "another name": { ...plain, peers: "other name" },
    "other epochUnits": { ...plain, peers: "other epochs" },
    "other founders": { ...plain, peers: "six members" },
  };
}

function badHandovers(): Cases {
  const one = afterHandovers(first);
  return {
    "a handover by two of four": afterHandovers({ ...first, by: members(0, 2) }),
    "a handover by three of six": draft({
      peers: "six members",
      handovers: [first],
      signers: members(4, 6),
    }),
    "a handover signed twice by one member": afterHandovers({
      ...first,
      by: [...members(0, 2), ...members(0, 1)],
    }),
    "a handover signed by the committee that it names": afterHandovers({
      ...first,
      by: members(2, 6),
    }),
    "a handover of another network": afterHandovers({ ...first, network: "other name" }),
    "two handovers of one epoch": afterHandovers({ ...first, epoch: 7 }, second),
    "handovers in descending epochs": afterHandovers({ ...first, epoch: 8 }, second),
    "the first handover left out": afterHandovers(second),
    "a handover whose rules were changed": set("proof.handovers.0.block.next.rules", 1, one),
    "a handover whose keys were changed": set(
      "proof.handovers.0.block.next.keys",
      committee(members(4, 8), 2).keys,
      one,
    ),
  };
}

function badSignatures(): Cases {
  const beside = (signer: Signer): Draft => draft({ signers: [signer, ...members(1, 2)] });
  const alone = (signer: Signer): Draft =>
    draft({ handovers: [{ ...first, next: committee([signer], 2) }], signers: [signer] });
  const three = draft({ signers: members(0, 3) });
  return {
    "no signatures": draft({ signers: [] }),
    "one of four": draft({ signers: members(0, 1) }),
    "version 1, one of four": draft({ ...VERSION_1, signers: members(0, 1) }),
    "two of seven": draft({ peers: "seven members" }),
    "two of a committee that has grown to seven": draft({
      handovers: [{ ...first, next: committee(members(0, 7), 2) }],
    }),
    "one member twice": beside(members(1, 2)[0]!),
    "enough signers, and one of them twice": draft({
      signers: [...members(0, 2), ...members(0, 1)],
    }),
    "enough signers, and a stranger": draft({ signers: [...members(0, 2), ...members(7, 8)] }),
    "enough signers, and a false signature": set("proof.signatures.2.time", NOON, three),
    "a follower": draft({ peers: "rules 2, rewritten", signers: members(3, 5) }),
    "members who have handed over": draft({ handovers: [first, second] }),
    "members of the peers file, with no handover to them": draft({
      peers: "rules 2, new members",
      signers: members(4, 6),
    }),
    "a changed logLength": set("proof.block.logLength", 116),
    "version 1, a changed previous": set("proof.block.previous", OTHER_HASH, draft(VERSION_1)),
    "a changed root of topics": set("proof.block.topics.root", OTHER_HASH),
    "S not below the group's order": beside(odd.UNREDUCED_S),
    "a signature that holds only with the cofactor": beside(odd.MIXED_R),
    "R with y not below p": beside(odd.R_WITH_LARGE_Y),
    "R with x = 0 and the sign bit set": beside(odd.R_WITH_SIGNED_ZERO),
    "the neutral point as a key": alone(odd.NEUTRAL_KEY),
    "a key with y not below p": alone(odd.KEY_WITH_LARGE_Y),
    "a key that is not on the curve": alone(odd.KEY_OFF_THE_CURVE),
    "a key of mixed order": alone(odd.MIXED_KEY),
  };
}

function badPaths(): Cases {
  const path = (change: (hashes: string[]) => string[]): Draft =>
    edited(plain, "proof.path", change);
  const forged = packMessages(["deed 41", "deed 42", "deed 99"].map(utf8));
  return {
    "another creator": set("creator", members(0, 1)[0]!.publicKey),
    "another mark": set("exclusive", true),
    "another topic": set("topic", "sea"),
    "the topic left out": set("topic", null),
    "a topic in another normal form": set("topic", "e\u0301", draft({ topic: "\u00e9" })),
    "another nonce": set("proof.batch.nonce", "00".repeat(16)),
    "another body": set("proof.batch.body", forged.toBase64()),
    "a moved batch": set("index", 108, set("proof.batch.index", 107)),
    "another place": set("proof.place", 3),
    "a place past the last batch": set("proof.place", 1, draft({ batches: 1, place: 0 })),
    "a path with a hash too many": path((hashes) => [...hashes, OTHER_HASH]),
    "a path with a hash too few": path((hashes) => hashes.slice(0, -1)),
    "a path in reverse": path((hashes) => hashes.toReversed()),
  };
}

function badEntries(): Cases {
  return {
    "another epoch": set("epoch", 8),
    "another level": set("level", 6),
    "another time": set("time", "2027-03-01T11:00:00.000Z"),
    "the time in another spelling": set("time", "2027-03-01T12:00:00Z"),
    "the time left out": set("time", null),
    "orderedBy from the earlier signer": set("orderedBy", "2027-03-01T12:00:00.240Z"),
    "orderedBy before the time": set(
      "orderedBy",
      "2027-03-01T11:59:59.999Z",
      draft({ clocks: [NOON - 1, NOON - 1] }),
    ),
    "a time for a block that has none": set("time", "2027-03-01T12:00:00.000Z", draft(UNTIMED)),
    "an index before the batch": set("index", 105, draft({ offset: 2 })),
    "an index after the batch": draft({ offset: 3 }),
    "the index of another message": set("index", 106),
    "another message": set("data", utf8("deed 99").toBase64()),
    "version 1, another message": set("data", "", draft(VERSION_1)),
  };
}

export function invalidVectors(): InvalidVector[] {
  const steps: [Step, Cases][] = [
    ["json", notJson()],
    ["form", malformed()],
    ["network", ofOtherNetworks()],
    ["handovers", badHandovers()],
    ["signatures", badSignatures()],
    ["path", badPaths()],
    ["entry", badEntries()],
  ];
  return steps.flatMap(([step, cases]) =>
    Object.entries(cases).map(([name, receipt]) =>
      typeof receipt === "string"
        ? { name, step, peers: plain.peers, receipt }
        : { name, step, peers: receipt.peers, receipt: JSON.stringify(receipt.json) }
    )
  );
}
