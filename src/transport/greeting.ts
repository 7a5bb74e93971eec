/**
 * Runs the handshake on a socket. After the proofs each side sends a welcome or closes. The side
 * with the lower key sends its welcome last, so when two nodes dial each other at once, it alone
 * picks the connection, and neither ever uses the other one.
 */
import { equalBytes, type Hex, toHex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Network } from "../crypto/network.ts";
import type { Signer } from "../crypto/suite.ts";
import { WIRE_VERSION } from "../engine/messages.ts";
import {
  Handshake,
  type Hello,
  networkDifference,
  NONCE_LENGTH,
  SESSION_LENGTH,
  sessionOf,
} from "./handshake.ts";
import type { Ending, Socket } from "./socket.ts";

const WELCOME = Uint8Array.of(1);

/** Who this side is. */
export interface Identity {
  readonly network: Network;
  readonly signer: Signer;
  readonly session: Hex;
}

export interface Greeting {
  /** The key expected, if this side dialled. */
  readonly dialled?: Hex;
  readonly probe?: boolean;
  /** Says why a proved key of this network is turned away, if it is. */
  objection(hello: Hello, decides: boolean): Ending | undefined;
  /** Both sides agree. The callee takes over the socket's events. */
  welcomed(hello: Hello): void;
  /** `hello` is given if its key was proved. */
  failed(ending: Ending, hello: Hello | undefined): void;
}

function randomHex(length: number): Hex {
  return toHex(crypto.getRandomValues(new Uint8Array(length)));
}

export function newIdentity(network: Network, signer: Signer): Identity {
  return { network, signer, session: sessionOf(WIRE_VERSION, randomHex(SESSION_LENGTH)) };
}

export function greet(socket: Socket, identity: Identity, greeting: Greeting): void {
  const { network, signer, session } = identity;
  const { dialled, probe = false } = greeting;
  const nonce = randomHex(NONCE_LENGTH);
  const handshake = new Handshake(signer, { network, session, probe, nonce }, dialled);
  let proved: Hello | undefined;

  /** Whether this side sends its welcome last. */
  function decides(hello: Hello): boolean {
    // In a probe the listener decides, since both sides may have the same key.
    if (dialled === undefined ? hello.probe : probe) return dialled === undefined;
    return signer.publicKey < hello.publicKey;
  }

  function admits(hello: Hello, deciding: boolean): boolean {
    const objection = greeting.objection(hello, deciding);
    if (objection !== undefined) socket.close(objection);
    return objection === undefined;
  }

  function onProved(hello: Hello): void {
    const difference = networkDifference(network, hello.network);
    if (difference !== undefined) {
      socket.close({ reason: difference, refusal: true }, "the networks differ");
    } else if (admits(hello, false) && !decides(hello)) socket.send([WELCOME]);
  }

  function onWelcome(hello: Hello, message: Uint8Array): void {
    if (!equalBytes(message, WELCOME)) {
      return socket.close({ reason: "malformed handshake: a welcome is due", refusal: true });
    }
    if (!admits(hello, decides(hello))) return;
    if (decides(hello)) socket.send([WELCOME]);
    greeting.welcomed(hello);
  }

  function onMessage(message: Uint8Array): void {
    if (proved !== undefined) return onWelcome(proved, message);
    try {
      const step = handshake.receive(message);
      for (const reply of step.send) socket.send([reply]);
      proved = step.proved;
    } catch (error) {
      if (!(error instanceof AlephError)) throw error;
      socket.close({ reason: error.message, refusal: true });
    }
    if (proved !== undefined) onProved(proved);
  }

  socket.events = { message: onMessage, ended: (ending): void => greeting.failed(ending, proved) };
  for (const message of handshake.start()) socket.send([message]);
}
