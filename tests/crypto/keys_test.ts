import assert from "node:assert/strict";
import { ed25519 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE, numberToBytesLE } from "@noble/curves/utils.js";
import { sha256, sha512 } from "@noble/hashes/sha2.js";
import { concat, fromHex, toHex, utf8 } from "../../src/base/bytes.ts";
import { faultyOf, quorumOf } from "../../src/crypto/committee.ts";
import { isPublicKey, signerOf, verify } from "../../src/crypto/keys.ts";
import { commonPermutations } from "../../src/crypto/permutation.ts";
import { portableCheckOf, portableSignerOf } from "../../src/crypto/portable_ed25519.ts";
import { fixedCommittee } from "../support/committee.ts";

const secret = new Uint8Array(32).fill(7);
const signer = signerOf(secret);
const message = utf8("message");

Deno.test("the runtime's keys and signatures are those of an independent Ed25519", () => {
  assert.equal(signer.publicKey, toHex(ed25519.getPublicKey(secret)));
  assert.deepEqual(signer.sign(message), ed25519.sign(message, secret));
  assert.ok(verify(signer.publicKey, message, signer.sign(message)));
  assert.ok(!verify(signer.publicKey, utf8("other"), signer.sign(message)));
});

Deno.test("signatures and keys on which libraries differ are refused, without throwing", () => {
  const signature = signer.sign(message);
  const unreduced = numberToBytesLE(
    bytesToNumberLE(signature.subarray(32)) + ed25519.Point.Fn.ORDER,
    32,
  );
  assert.ok(!verify(signer.publicKey, message, concat([signature.subarray(0, 32), unreduced])));
  assert.ok(!verify(signer.publicKey, message, signature.subarray(1)));
  const neutral = ed25519.Point.ZERO.toHex();
  const mixedOrder = ed25519.Point.fromHex(signer.publicKey).add(
    ed25519.Point.fromHex("00".repeat(32)),
  );
  for (const key of [neutral, mixedOrder.toHex(), "ff".repeat(32), "zz", ""]) {
    assert.ok(!isPublicKey(key));
    assert.ok(!verify(key, message, concat([fromHex(neutral), new Uint8Array(32)])));
  }
});

Deno.test("a browser accepts the same signatures as a member", () => {
  const portable = portableSignerOf(secret);
  const signature = signer.sign(message);
  assert.deepEqual([portable.publicKey, portable.sign(message)], [signer.publicKey, signature]);
  const check = portableCheckOf(signer.publicKey);
  const verdicts = (tried: Uint8Array) => [
    verify(signer.publicKey, message, tried),
    check(message, tried),
  ];
  assert.deepEqual(verdicts(signature), [true, true]);
  for (let at = 0; at < 63; at += 3) {
    assert.deepEqual(verdicts(signature.with(at, signature[at]! ^ 1)), [false, false]);
  }

  const { BASE, Fn, ZERO } = ed25519.Point;
  const signWith = (nonce: bigint, extra = ZERO) => {
    const r = BASE.multiplyUnsafe(nonce).add(extra).toBytes();
    const k = bytesToNumberLE(sha512(concat([r, fromHex(signer.publicKey), message])));
    const s = Fn.create(nonce + k * ed25519.utils.getExtendedPublicKey(secret).scalar);
    return concat([r, numberToBytesLE(s, 32)]);
  };
  assert.deepEqual(verdicts(signWith(5n)), [true, true]);
  assert.deepEqual(verdicts(signWith(0n)), [true, true]);
  const mixedOrder = signWith(5n, ed25519.Point.fromHex("00".repeat(32)));
  assert.ok(ed25519.verify(mixedOrder, message, fromHex(signer.publicKey)));
  assert.deepEqual(verdicts(mixedOrder), [false, false]);
});

Deno.test("any two quorums share an honest member, and the honest members are a quorum", () => {
  for (let members = 1; members <= 128; members++) {
    assert.ok(2 * quorumOf(members) - members > faultyOf(members), `${members}`);
    assert.ok(members - faultyOf(members) >= quorumOf(members), `${members}`);
  }
});

Deno.test("the common permutation is the paper's, in whatever order levels are asked for", () => {
  const { keys } = fixedCommittee(7).committee;
  const xor = (a: Uint8Array, b: Uint8Array) => a.map((byte, i) => byte ^ b[i]!);
  const allKeys = keys.map(fromHex).reduce(xor);
  const permutations = commonPermutations(keys);
  for (const level of [9, 0, 3, 1, 10]) {
    const ranks = keys.map((key) => {
      let hash = fromHex(key);
      for (let i = 0; i < level; i++) hash = sha256(hash);
      return toHex(xor(hash, allKeys));
    });
    assert.deepEqual(permutations(level), ranks.toSorted().map((rank) => ranks.indexOf(rank)));
  }
});
