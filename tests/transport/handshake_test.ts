import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { encode } from "../../src/base/codec.ts";
import { AlephError } from "../../src/base/errors.ts";
import { Committee } from "../../src/crypto/committee.ts";
import { defineNetwork } from "../../src/crypto/network.ts";
import {
  Handshake,
  HELLO_VERSION,
  sessionOf,
  wireOf,
  writeHello,
} from "../../src/transport/handshake.ts";
import { MAX_HANDSHAKE_BYTES } from "../../src/transport/socket.ts";
import { keys, network, signers } from "../support/mesh.ts";

const fresh = () => ({
  network,
  nonce: randomBytes(32).toHex(),
  session: "00".repeat(16),
  probe: false,
});

function side(member: number, dialled?: number) {
  return new Handshake(
    signers[member]!,
    fresh(),
    dialled === undefined ? undefined : keys[dialled],
  );
}

/** Runs an exchange up to the dialler's proof, which is not delivered. */
function run(dialler: Handshake, listener: Handshake) {
  const hello = dialler.start()[0]!;
  const [reply, listenerProof] = listener.receive(hello).send as [Uint8Array, Uint8Array];
  dialler.receive(reply);
  const { send: [proof], proved } = dialler.receive(listenerProof);
  return { hello, reply, listenerProof, proof: proof!, proved };
}

Deno.test("the handshake proves each key to the other side", () => {
  const listener = side(1);
  const { proof, proved } = run(side(0, 1), listener);
  assert.deepEqual([proved?.publicKey, proved?.network.id], [keys[1], network.id]);
  assert.equal(listener.receive(proof).proved?.publicKey, keys[0]);
});

Deno.test("a replayed handshake fails in both directions", () => {
  const old = run(side(0, 1), side(1));
  const [dialler, listener] = [side(0, 1), side(1)];
  listener.receive(old.hello);
  assert.throws(() => listener.receive(old.proof), /is false/);
  dialler.receive(old.reply);
  assert.throws(() => dialler.receive(old.listenerProof), /is false/);
});

Deno.test("a listener's own proof, reflected, fails", () => {
  const hello = fresh();
  const listener = new Handshake(signers[1]!, hello);
  const { send } = listener.receive(encode({ ...hello, publicKey: keys[1]! }, writeHello));
  assert.throws(() => listener.receive(send[1]!), /is false/);
});

Deno.test("a member cannot pass another's proof on to a third", () => {
  // Member 0 dials member 1, which shows its hello to member 2.
  const [victim, third, thirdsHello] = [side(0, 1), fresh(), fresh()];
  const target = new Handshake(signers[2]!, third);
  const [reply] = target.receive(victim.start()[0]!).send;
  assert.throws(() => side(0, 1).receive(reply!), /has key/);
  const { proof } = run(victim, new Handshake(signers[1]!, third));
  assert.throws(() => target.receive(proof), /is false/);

  // Nor does it help to have member 0, as a listener, sign member 2's hello.
  const other = new Handshake(signers[2]!, thirdsHello);
  const { send } = side(0).receive(encode({ ...thirdsHello, publicKey: keys[2]! }, writeHello));
  other.receive(send[0]!);
  assert.throws(() => other.receive(send[1]!), /is false/);
});

Deno.test("a hello with any byte changed on the way proves nothing", () => {
  for (let place = 0; place < side(0, 1).start()[0]!.length; place++) {
    const [dialler, listener] = [side(0, 1), side(1)];
    const hello = dialler.start()[0]!.slice();
    hello[place]! ^= 1;
    assert.throws(() => listener.receive(hello).send.map((m) => dialler.receive(m)), AlephError);
  }
});

Deno.test("a session names its wire version, and a random one means version 1", () => {
  const random = randomBytes(16).toHex();
  assert.deepEqual([random, sessionOf(2, random), sessionOf(9, random)].map(wireOf), [1, 2, 9]);
  assert.equal(sessionOf(2, random).length, random.length);
});

Deno.test("another version of the hello is named", () => {
  const hello = side(0, 1).start()[0]!.slice(0, 7);
  hello[6] = HELLO_VERSION + 1;
  assert.throws(() => side(1).receive(hello), /handshake versions 1 and 2 do not mix/);
});

Deno.test("the largest network's hello fits the handshake's limit", () => {
  const founders = new Committee(Array.from({ length: 128 }, () => randomBytes(32).toHex()));
  const large = defineNetwork("語".repeat(64), founders);
  const [hello] = new Handshake(signers[0]!, { ...fresh(), network: large }, keys[1]).start();
  assert.ok(hello!.length <= MAX_HANDSHAKE_BYTES);
  assert.equal(side(1).receive(hello!).send.length, 2);
});
