/** Every parser of untrusted input, with what stands directly behind it. */
import { concat, equalBytes } from "../../src/base/bytes.ts";
import { AlephError, invariant } from "../../src/base/errors.ts";
import { openApproval, signApproval } from "../../src/config/approval.ts";
import { decodeText } from "../../src/config/config_file.ts";
import { formatKeyFile, parseKeyFile } from "../../src/config/key_file.ts";
import { parsePeersFile } from "../../src/config/peers_file.ts";
import { parseTokensFile } from "../../src/config/tokens_file.ts";
import { Committee } from "../../src/crypto/committee.ts";
import { tagged } from "../../src/crypto/hash.ts";
import { SIGNATURE_LENGTH } from "../../src/crypto/suite.ts";
import { MANY_MESSAGES } from "../../src/http/submitted_bodies.ts";
import { checkPosetFile } from "../../src/ordering/poset_file.ts";
import { replay } from "../../src/ordering/replay.ts";
import { countMessages, packMessages, unpackMessages } from "../../src/poset/batch.ts";
import { decodeHeader, type Draft, signHeader } from "../../src/poset/header.ts";
import { checkReceipt } from "../../src/receipts/receipt_check.ts";
import type { Prng } from "../../src/simulation/prng.ts";
import { Handshake } from "../../src/transport/handshake.ts";
import { MAX_HANDSHAKE_BYTES } from "../../src/transport/socket.ts";
import { decodeClose, FrameParser, Opcode } from "../../src/transport/websocket_frames.ts";
import { decodeMessage, encodeMessage } from "../../src/transport/wire.ts";
import { approval, draft, draftOfRules2 } from "../../tests/support/arbitraries.ts";
import { fixedCommittee } from "../../tests/support/committee.ts";
import { clientFrame } from "../../tests/support/raw_client.ts";
import { engineTarget, MEMBERS_ALONE, WITH_FOLLOWERS } from "./engine_target.ts";
import type { Target } from "./harness.ts";
import { binarySample, jsonSample, mutate, mutating, type Sample, wordSample } from "./mutation.ts";
import { STORE_TARGETS } from "./store_targets.ts";
import { checkedPage, filterQuery, logPage, placeProof } from "./reading_targets.ts";
import * as upgrade from "../../src/transport/websocket_upgrade.ts";
import * as valid from "./samples.ts";

const { FOUNDER, NETWORK, NEWCOMER } = valid;

/** Costly samples are drawn less often. */
function mostly(common: Sample, rare: Sample): Sample[] {
  return [...Array<Sample>(49).fill(common), rare];
}

function incomplete(): never {
  throw new AlephError("invalid", "the input ends too early");
}

async function unit(prng: Prng, rules: number): Promise<Target> {
  const { genesis, committee: { keys } } = fixedCommittee(4);
  const epoch = { genesis, committee: new Committee(keys, rules) };
  const headers = (await valid.drawn<Draft>(rules < 2 ? draft : draftOfRules2, prng)).map((d) =>
    signHeader(d, epoch.genesis, FOUNDER).bytes
  );
  return mutating(prng, headers.map(binarySample), (input) => decodeHeader(input, epoch));
}

async function wire(prng: Prng): Promise<Target> {
  return mutating(prng, await valid.wireSamples(prng), (input) => {
    const again = concat(encodeMessage(decodeMessage(input)));
    invariant(equalBytes(again, input), "a message has one encoding");
  });
}

/** The stream arrives in pieces of any size. */
function frames(prng: Prng): Target {
  const streams = [[0x82], [0x02, 0x89, 0x00, 0x80], [0x8a, 0x82, 0x88]].flatMap((firsts) =>
    [2, 125, 200].map((size) =>
      concat(
        firsts.map((first) =>
          clientFrame(first, prng.bytes(first >= 0x88 ? 2 : size), size === 2 ? 0x7f010203 : 0)
        ),
      )
    )
  );
  const long = Uint8Array.of(0x82, 0xff, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 7);
  return mutating(prng, [...streams, long].map(binarySample), (input) => {
    const parser = new FrameParser(MAX_HANDSHAKE_BYTES, true);
    let messages = 0;
    for (let at = 0; at < input.length;) {
      const space = parser.space();
      const piece = input.subarray(at, at + Math.min(space.length, prng.between(1, 300)));
      space.set(piece);
      parser.filled(piece.length);
      at += piece.length;
      for (let message; (message = parser.next()); messages++) {
        if (message.opcode === Opcode.close) decodeClose(message.payload);
      }
    }
    if (messages === 0) incomplete();
  });
}

function upgrades(prng: Prng): Target {
  const key = prng.bytes(16).toBase64();
  const request = upgrade.upgradeRequest(new URL("ws://127.0.0.1:7100/a?b"), key);
  const response = upgrade.upgradeResponse(upgrade.parseHead(request)!);
  return mutating(prng, [request, response].map(wordSample), (input) => {
    const head = upgrade.parseHead(input) ?? incomplete();
    if (input[0] === response[0]) upgrade.checkUpgradeResponse(head, key);
    else upgrade.upgradeResponse(head);
  });
}

/** An input is a hello and a proof. Most go to a listener that has had no hello yet. */
function handshake(prng: Prng): Target {
  const hello = {
    network: NETWORK,
    nonce: "01".repeat(32),
    session: "02".repeat(16),
    probe: false,
  };
  const dialler = new Handshake(NEWCOMER, hello, FOUNDER.publicKey);
  const [opening] = dialler.start();
  const [answer, ownProof] = new Handshake(FOUNDER, hello).receive(opening!).send;
  dialler.receive(answer!);
  const [proof] = dialler.receive(ownProof!).send;
  // What this side signs is not parsed, and would take most of the time.
  const [listening, dialling] = [FOUNDER, NEWCOMER].map((s) => ({ ...s, sign: () => proof! }));
  const samples = [concat([opening!, proof!]), concat([answer!, ownProof!])].map(binarySample);
  return mutating(prng, mostly(samples[1]!, samples[0]!), (input) => {
    const cut = Math.max(0, input.length - SIGNATURE_LENGTH);
    const listens = input[7] === opening![7];
    const side = listens
      ? new Handshake(listening!, hello)
      : new Handshake(dialling!, hello, FOUNDER.publicKey);
    side.receive(input.subarray(0, cut));
    side.receive(input.subarray(cut));
  });
}

function checkBatch(body: Uint8Array): void {
  const count = countMessages(body);
  invariant(unpackMessages(body).length === count, "a batch unpacks as it was counted");
}

const JSON_REQUEST = new Request("http://localhost", {
  headers: { "content-type": "application/json" },
});

function postJson(body: Uint8Array): void {
  checkBatch(MANY_MESSAGES.pack(body, JSON_REQUEST));
}

function jsonBatch(prng: Prng): Target {
  const texts = valid.MESSAGE_LISTS
    .map((list) => JSON.stringify({ messages: list.map((message) => message.toBase64()) }));
  return mutating(prng, texts.map(jsonSample), postJson);
}

/** Mutants are signed again, since the signature is checked before anything is read. */
async function approvals(prng: Prng): Promise<Target> {
  const contents = (await valid.drawn(approval, prng))
    .map((value) => binarySample(signApproval(value, FOUNDER).slice(0, -SIGNATURE_LENGTH)));
  return {
    next(): Uint8Array {
      const content = mutate(prng.pick(contents), prng);
      return concat([content, FOUNDER.sign(tagged("approval").bytes(content).finish())]);
    },
    parse: (input): void => void openApproval(input, FOUNDER.publicKey),
  };
}

function receipts(prng: Prng, rules: number): Target {
  const texts = [false, false, false, true].map((handedOver) =>
    valid.receiptText(handedOver, rules)
  );
  return mutating(prng, texts.map(jsonSample), (input) => checkReceipt(decodeText(input), NETWORK));
}

function peersFile(prng: Prng): Target {
  const entry = (name: string, url: string, publicKey: string): string =>
    JSON.stringify({ name, url, publicKey });
  const first = entry("a", "ws://localhost:7100/", FOUNDER.publicKey);
  const second = entry("b", "wss://[::1]:7101/p?q", `0x${NEWCOMER.publicKey.toUpperCase()}`);
  const small = `{"network":"fuzz","peers":[${first}]}`;
  const full =
    `// ours\r\n{"network":"fuzz","rules":2,"epochUnits":64,"peers":[${first},${second},],` +
    `"founders":["${FOUNDER.publicKey}"]}`;
  const followed = `{"network":"fuzz","peers":[${first}],"followers":[${second}]}`;
  const samples = [...mostly(jsonSample(small), jsonSample(full)), jsonSample(followed)];
  return mutating(prng, samples, (input) => parsePeersFile(input, "peers.json"));
}

function tokensFile(prng: Prng): Target {
  const entry = (name: string, rights: string[]): string =>
    JSON.stringify({ name, token: `the-secret-of-${name}-0123`, rights });
  const text = `{"tokens":[${entry("a", ["read"])},${entry("b", ["submit", "admin"])}]}`;
  return mutating(prng, [jsonSample(text)], (input) => parseTokensFile(input, "tokens.json"));
}

function posetFile(prng: Prng): Target {
  const samples = mostly(jsonSample(valid.posetText(2, 3)), jsonSample(valid.posetText(4, 8)));
  return mutating(prng, samples, (input) => {
    let json: unknown;
    try {
      json = JSON.parse(decodeText(input));
    } catch {
      throw new AlephError("invalid", "it is not JSON");
    }
    replay(checkPosetFile(json));
  });
}

export const TARGETS: Readonly<Record<string, (prng: Prng) => Target | Promise<Target>>> = {
  "unit": (prng) => unit(prng, 1),
  "unit-2": (prng) => unit(prng, 2),
  "wire": wire,
  "engine": async (prng) => engineTarget(prng, await valid.wireSamples(prng), MEMBERS_ALONE),
  "followers": async (prng) => engineTarget(prng, await valid.wireSamples(prng), WITH_FOLLOWERS),
  "frames": frames,
  "upgrade": upgrades,
  "handshake": handshake,
  "batch": (prng) =>
    mutating(prng, valid.MESSAGE_LISTS.map((list) => binarySample(packMessages(list))), checkBatch),
  "json-batch": jsonBatch,
  "log-page": logPage,
  "checked-page": checkedPage,
  "place-proof": placeProof,
  "filter": filterQuery,
  "approval": approvals,
  "receipt": (prng) => receipts(prng, 1),
  "receipt-2": (prng) => receipts(prng, 2),
  "key-file": (prng) =>
    mutating(
      prng,
      [jsonSample(formatKeyFile(valid.SECRET))],
      (input) => parseKeyFile(input, "key.json"),
    ),
  "peers-file": peersFile,
  "tokens-file": tokensFile,
  "poset-file": posetFile,
  ...STORE_TARGETS,
};
