import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { AlephError } from "../../src/base/errors.ts";
import { listenAddressOf } from "../../src/config/address.ts";
import { formatKeyFile } from "../../src/config/key_file.ts";
import { parsePeerUrl } from "../../src/config/peer_fields.ts";
import { formatPeersFile, ownPeer, parsePeersFile } from "../../src/config/peers_file.ts";
import { Committee } from "../../src/crypto/committee.ts";
import { isPublicKey, signerOf } from "../../src/crypto/keys.ts";
import { defineNetwork } from "../../src/crypto/network.ts";
import { networkDifference } from "../../src/transport/handshake.ts";
import { keys } from "../support/mesh.ts";

const urls = ["ws://127.0.0.1:7100", "wss://a.example/aleph", "ws://[::1]:7100", "ws://b:7100"];
const peers = urls.map((url, i) => ({ name: `nœud-${i}`, url, publicKey: keys[i]! }));
const network = defineNetwork("démo", new Committee(keys.slice(0, 4)), { epochUnits: 64 });
const roster = { network, peers, foundersGiven: false };
const text = formatPeersFile(roster);

function problemOf(input: string | Uint8Array, ownKey?: string) {
  try {
    parsePeersFile(input, "p.json", ownKey);
  } catch (error) {
    assert.ok(error instanceof AlephError, String(error));
    return error.message;
  }
  return "accepted";
}

Deno.test("a peers file gives the same roster however it was saved", () => {
  const variants = [
    text,
    Buffer.from(`\ufeff${text}`),
    ...[text, `\ufeff${text}`].flatMap((t) => [
      Buffer.from(t, "utf16le"),
      Buffer.from(t, "utf16le").swap16(),
    ]),
    text.replaceAll("\n", "\r\n"),
    `// ours\n${text.replace('"peers"', '/* four */ "peers"')}`,
    text.replace("}\n  ]", ",},\n  ],"),
    text.replace(/[0-9a-f]{64}/g, (key) => `0x${key.toUpperCase()}`),
    text.replace(/: "([^"]*)"/g, ':\u00a0" $1 "'),
    text.replace(/(:7100)"/g, '$1/"'),
    text.replace("wss://a.example", "WSS://A.Example:443").replace("::1", "0:0:0:0:0:0:0:1"),
    text.normalize("NFD"),
  ];
  for (const variant of variants) assert.deepEqual(parsePeersFile(variant, "p.json"), roster);
  const reordered = JSON.stringify({ peers: peers.toReversed(), epochUnits: 64, network: "démo" });
  assert.equal(parsePeersFile(reordered, "p.json").network.id, network.id);
});

Deno.test("a file written after a change of members keeps the network's id", () => {
  const changed = [...peers.slice(1), { ...peers[0]!, publicKey: keys[4]! }];
  const parsed = parsePeersFile(formatPeersFile({ network, peers: changed }), "p.json");
  assert.deepEqual(parsed, { network, peers: changed, foundersGiven: true });
});

Deno.test("the rules of the first epoch are part of a network's identity, and 1 if absent", () => {
  const file = (rules: string) =>
    parsePeersFile(formatPeersFile({ network, peers }).replace("{", `{${rules}`), "peers.json");
  assert.equal(file('"rules": 1,').network.id, network.id);
  const second = file('"rules": 2,');
  assert.equal(second.network.founders.rules, 2);
  assert.notEqual(second.network.id, network.id);
  for (const members of [peers, peers.slice(1)]) {
    const text = formatPeersFile({ ...second, peers: members });
    assert.equal(parsePeersFile(text, "peers.json").network.id, second.network.id);
    assert.equal(text.includes("founders"), members !== peers);
  }
  assert.match(networkDifference(network, second.network)!, /\("rules" .* 1 here and 2 there\)/);
  assert.throws(() => file('"rules": 3,'), /from 1 to 2; later rules need a later release/);
  for (const bad of ["0", "1.5", "true"]) assert.throws(() => file(`"rules": ${bad},`), /1 to 2$/);
});

Deno.test("each mistake in a peers file is named with its place", () => {
  const cases: [string, string, RegExp][] = [
    [keys[1]!, keys[0]!.toUpperCase(), /^p.json:6:\d+: this public key is also on line 5/],
    [urls[3]!, "ws://localhost:7100/", /^p.json:8:\d+: this URL is also on line 5/],
    ["nœud-2", "nœud-1", /:7:15: this name is also on line 6/],
    ['"publicKey"', '"publickey"', /:5:\d+: unknown field "publickey";.*"publicKey"/],
    ['"epochUnits"', '"network"', /:3:3: "network" is given twice/],
    ['"network": "démo",', "", /:1:1: a peers file lacks "network"/],
    ['"démo",', '"démo"', /:3:3: a comma is missing/],
    ['"démo"', "“démo”", /:2:14: .*straight double quotes/],
    ["64,", "7,", /:3:17: "epochUnits" must be a whole number from 8/],
    ["64,", "32.768,", /"epochUnits" must be/],
    ["64,", "null,", /"epochUnits" must be/],
    ["64,", '64, "founders": [],', /"founders" has 0 entries/],
    [keys[0]!, keys[0]!.slice(1), /"publicKey" has 63 hex digits/],
    [keys[0]!, "00".repeat(32), /no Ed25519 public key/],
    [urls[3]!, "b:7100", /:8:\d+: "url" is "b:7100"; write it like/],
    [urls[3]!, "https://b", /write it like/],
    [urls[3]!, "ws://b:70000", /write it like/],
    [urls[3]!, "ws://0.0.0.0:1", /is for --listen/],
    [urls[3]!, "ws://me:word@b", /no user name or password/],
    ["nœud-0", "\\u001b[31m", /no control characters/],
    [text, "", /the file is empty/],
    [text, "[".repeat(500_000), /nested too deeply/],
  ];
  for (const [from, to, problem] of cases) assert.match(problemOf(text.replace(from, to)), problem);
  assert.match(problemOf(Buffer.from(text, "latin1")), /:2:14: .*save the file as UTF-8/);
  assert.throws(() => ownPeer(roster, keys[4]!, "p.json"), RegExp(`p.json.*lacks.*${keys[4]}`));
  assert.equal(ownPeer(roster, keys[2]!, "p.json"), peers[2]);
});

Deno.test("a pasted secret key is recognised and never echoed", () => {
  // Digits that would also pass for a public key are the hard case.
  const secret = Array.from({ length: 256 }, (_, i) => new Uint8Array(32).fill(i))
    .find((bytes) => isPublicKey(bytes.toHex()))!;
  const { publicKey } = signerOf(secret);
  const file = formatKeyFile(secret);
  const bare = text.replace(keys[0]!, secret.toHex());
  const problems = [
    problemOf(file),
    problemOf(text.replace(`"${keys[0]}"`, file)),
    problemOf(text.replace(keys[0]!, JSON.parse(file).secretKey)),
    problemOf(`${text}// ${JSON.parse(file).secretKey}`),
    problemOf(bare, publicKey),
  ];
  for (const problem of problems) assert.match(problem, /^p.json:\d+:\d+: a secret key is pasted/);
  assert.throws(() => ownPeer(parsePeersFile(bare, "p"), publicKey, "p"), /nœud-0.*secret key/);
  for (const place of [urls[0]!, "publicKey"]) {
    problems.push(problemOf(text.replace(place, secret.toHex())));
  }
  assert.ok(problems.every((problem) => !problem.includes(secret.toHex().slice(0, 16))));
});

Deno.test("a damaged peers file is read or refused with a place", async () => {
  const token = fc.constantFrom(...'{}[]",:/*\\\n0', "null", "{}", "[]", "");
  await fc.assert(
    fc.property(fc.nat(text.length), fc.nat(40), token, (place, cut, token) => {
      const damaged = text.slice(0, place) + token + text.slice(place + cut);
      assert.match(problemOf(damaged), /^(accepted$|p.json:\d+:\d+: )/);
    }),
    { seed: 3, numRuns: 300 },
  );
});

Deno.test("a member listens on loopback only if its URL is there", () => {
  const all = [...urls, "ws://localhost:1", "ws://[2001:db8::1]:2", "ws://192.0.2.1:3"].map(
    listenAddressOf,
  );
  assert.deepEqual(
    all.map(({ hostname, port }) => `${hostname} ${port}`),
    ["127.0.0.1 7100", ":: 443", "::1 7100", ":: 7100", "localhost 1", ":: 2", "0.0.0.0 3"],
  );
});

Deno.test("the path of a URL is kept as written", () => {
  for (const url of ["ws://a/aleph/", "ws://a/aleph", "wss://a:1/x/y/?z=1"]) {
    assert.equal(parsePeerUrl(url), url);
  }
});

Deno.test("followers are no part of the identity, and share nothing with a member", () => {
  const follower = { name: "audit", url: "ws://c:7100", publicKey: keys[4]! };
  const withFollower = (entry: object) =>
    formatPeersFile({ ...roster, followers: [{ ...follower, ...entry }] });
  const parsed = parsePeersFile(withFollower({}), "p.json");
  assert.deepEqual(parsed, { ...roster, followers: [follower] });
  assert.deepEqual(ownPeer(parsed, keys[4]!, "p.json"), follower);
  for (const field of ["name", "url", "publicKey"] as const) {
    assert.match(problemOf(withFollower({ [field]: peers[1]![field] })), /is also on line 6/);
  }
  const listing = (value: string) => text.replace('"peers"', `"followers": ${value}, "peers"`);
  assert.equal(problemOf(listing("[]")), "accepted");
  assert.match(problemOf(listing('"audit"')), /"followers" must be a list/);
});
