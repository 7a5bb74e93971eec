/**
 * The mutual handshake, without I/O. Each side sends a hello, then signs its role and both hellos.
 * So a proof holds only for these two keys, these two nonces, this direction and these networks.
 */
import { type Hex, KiB, toHex, utf8 } from "../base/bytes.ts";
import { decode, encode, type Reader, type Writer } from "../base/codec.ts";
import { AlephError } from "../base/errors.ts";
import { KEY_LENGTH, readCommittee, writeCommittee } from "../crypto/committee.ts";
import { tagged } from "../crypto/hash.ts";
import { verify } from "../crypto/keys.ts";
import { defineNetwork, type Network } from "../crypto/network.ts";
import type { Signer } from "../crypto/suite.ts";

/** The version of the hello itself. The frames after it have their own, which `wireOf` reads. */
export const HELLO_VERSION = 1;

export const NONCE_LENGTH = 32;
export const SESSION_LENGTH = 16;

/** Every version's hello starts with this and its version. */
const MAGIC = toHex(utf8("aleph"));
const MAX_NAME_BYTES = KiB;
const KEYS_SHOWN = 4;
const SESSION_MARK = toHex(utf8("aleph/w"));

/**
 * A node of wire version 1 refuses any other hello than its own, so a later node names its newest
 * version where that one has random bytes: at the start of the session.
 */
export function sessionOf(wire: number, random: Hex): Hex {
  return (SESSION_MARK + toHex(Uint8Array.of(wire)) + random).slice(0, 2 * SESSION_LENGTH);
}

/** The newest wire version of the node that drew this session. */
export function wireOf(session: Hex): number {
  if (!session.startsWith(SESSION_MARK)) return 1;
  return Math.max(1, parseInt(session.slice(SESSION_MARK.length, SESSION_MARK.length + 2), 16));
}

export interface Hello {
  readonly publicKey: Hex;
  readonly nonce: Hex;
  /** Drawn once a process, so that a restart shows. */
  readonly session: Hex;
  /** The dialler only wants to know whether it would be accepted. */
  readonly probe: boolean;
  /** In full, so that a refusal can say what differs. */
  readonly network: Network;
}

export function writeHello(writer: Writer, hello: Hello): void {
  const { name, founders, epochUnits, epochBytes, duplicateWindow } = hello.network;
  writer.hex(MAGIC).u16(HELLO_VERSION);
  writer.hex(hello.publicKey).hex(hello.nonce).hex(hello.session).flag(hello.probe);
  writeCommittee(writer.blob(utf8(name)), founders);
  writer.u32(epochUnits).u48(epochBytes).u48(duplicateWindow);
}

function readHello(reader: Reader): Hello {
  if (reader.hex(MAGIC.length / 2) !== MAGIC) reader.fail("it does not come from an Aleph node");
  const version = reader.u16();
  if (version !== HELLO_VERSION) {
    throw new AlephError(
      "invalid",
      `handshake versions ${HELLO_VERSION} and ${version} do not mix; upgrade the older node`,
    );
  }
  return {
    publicKey: reader.hex(KEY_LENGTH),
    nonce: reader.hex(NONCE_LENGTH),
    session: reader.hex(SESSION_LENGTH),
    probe: reader.flag(),
    network: defineNetwork(
      new TextDecoder("utf-8", { ignoreBOM: true }).decode(reader.blob(MAX_NAME_BYTES)),
      readCommittee(reader),
      { epochUnits: reader.u32(), epochBytes: reader.u48(), duplicateWindow: reader.u48() },
    ),
  };
}

/** Enough of a key to find it in a peers file. */
export function shortKey(publicKey: Hex): string {
  return `${publicKey.slice(0, 12)}…`;
}

function foundersOnlyIn(network: Network, other: Network, where: string): string[] {
  const keys = network.founders.keys.filter((key) => other.founders.indexOf(key) === undefined);
  if (keys.length === 0) return [];
  const more = keys.length > KEYS_SHOWN ? ` and ${keys.length - KEYS_SHOWN} more` : "";
  return [
    `founding keys only ${where}: ${keys.slice(0, KEYS_SHOWN).map(shortKey).join(" ")}${more}`,
  ];
}

/** What differs between two networks, or nothing if they are the same. */
export function networkDifference(here: Network, there: Network): string | undefined {
  if (here.id === there.id) return undefined;
  const settings = (["name", "epochUnits", "epochBytes", "duplicateWindow"] as const)
    .filter((field) => here[field] !== there[field])
    .map((field) =>
      `${field} is ${JSON.stringify(here[field])} here and ${JSON.stringify(there[field])} there`
    );
  const [ours, theirs] = [here.founders.rules, there.founders.rules];
  const differences = [
    ...settings,
    ...ours === theirs ? [] : [`"rules" of the first epoch is ${ours} here and ${theirs} there`],
    ...foundersOnlyIn(here, there, "here"),
    ...foundersOnlyIn(there, here, "there"),
  ];
  return `the networks differ (${differences.join("; ")}); use the same peers file on both`;
}

/** One side of the exchange: dialler's hello, listener's hello and proof, dialler's proof. */
export class Handshake {
  readonly #signer: Signer;
  readonly #own: Hello;
  readonly #ownBytes: Uint8Array;
  readonly #dialled: Hex | undefined;
  #other: { readonly hello: Hello; readonly bytes: Uint8Array } | undefined;

  /** The dialler gives the key that it expects. The nonce must be fresh. */
  constructor(signer: Signer, hello: Omit<Hello, "publicKey">, dialled?: Hex) {
    this.#signer = signer;
    this.#own = { ...hello, publicKey: signer.publicKey };
    this.#ownBytes = encode(this.#own, writeHello);
    this.#dialled = dialled;
  }

  /** The messages to send before any has come. */
  start(): Uint8Array[] {
    return this.#dialled === undefined ? [] : [this.#ownBytes];
  }

  /**
   * Gives the messages to send, and the other side's hello once its key is proved. Whether that key
   * and its network are welcome is for the caller to judge. Throws an `AlephError`.
   */
  receive(message: Uint8Array): { send: Uint8Array[]; proved?: Hello } {
    const dialling = this.#dialled !== undefined;
    if (this.#other === undefined) {
      const hello = decode(message, "hello", readHello);
      if (dialling) this.#checkListener(hello);
      this.#other = { hello, bytes: message };
      return { send: dialling ? [] : [this.#ownBytes, this.#signer.sign(this.#statement(false))] };
    }
    const proved = this.#other.hello;
    if (!verify(proved.publicKey, this.#statement(!dialling), message)) {
      throw new AlephError("forbidden", `the proof of key ${shortKey(proved.publicKey)} is false`);
    }
    return { send: dialling ? [this.#signer.sign(this.#statement(true))] : [], proved };
  }

  /** A dialler signs nothing for a key that it did not dial, so its proof cannot be passed on. */
  #checkListener({ publicKey, network }: Hello): void {
    if (publicKey === this.#dialled) return;
    const advice = networkDifference(this.#own.network, network) ??
      "correct its URL or key in the peers file";
    throw new AlephError(
      "forbidden",
      `the node dialled has key ${shortKey(publicKey)}, not ${shortKey(this.#dialled!)}; ${advice}`,
    );
  }

  #statement(byDialler: boolean): Uint8Array {
    const hellos = [this.#ownBytes, this.#other!.bytes];
    if (this.#dialled === undefined) hellos.reverse();
    return tagged("handshake").flag(byDialler).blob(hellos[0]!).blob(hellos[1]!).finish();
  }
}
