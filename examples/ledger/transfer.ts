/** Signed transfers, as lines of text: `transfer FROM TO AMOUNT SEQUENCE SIGNATURE`. */
import { Buffer } from "node:buffer";
import { createPrivateKey, createPublicKey, type KeyObject, sign, verify } from "node:crypto";

export interface Transfer {
  readonly from: string;
  readonly to: string;
  readonly amount: bigint;
  /** The payer uses each number once, in any order. A second transfer with it never counts. */
  readonly sequence: number;
}

/** The key of an account's owner. */
export interface Wallet {
  readonly publicKey: KeyObject;
  /** The message to submit to the account's home member, marked exclusive. */
  sign(ledger: string, transfer: Transfer): Uint8Array;
}

const MESSAGE = /^transfer (\w{1,64}) (\w{1,64}) ([1-9]\d{0,29}) (0|[1-9]\d{0,14}) ([\da-f]{128})$/;
const MAX_MESSAGE_BYTES = 320;

/** The DER that wraps a raw Ed25519 secret key (RFC 8410). */
const PKCS8_PREFIX = Buffer.from("302e020100300506032b657004220420", "hex");

export function transferText({ from, to, amount, sequence }: Transfer): string {
  return `transfer ${from} ${to} ${amount} ${sequence}`;
}

/** The ledger's name is signed too, so that a transfer cannot be replayed on another ledger. */
function statement(ledger: string, transfer: Transfer): Uint8Array {
  return Buffer.from(`${ledger}\n${transferText(transfer)}`);
}

/** The wallet of 32 secret random bytes. */
export function walletOf(secret: Uint8Array): Wallet {
  const der = Buffer.concat([PKCS8_PREFIX, secret]);
  const key = createPrivateKey({ key: der, format: "der", type: "pkcs8" });
  return {
    publicKey: createPublicKey(key),
    sign(ledger: string, transfer: Transfer): Uint8Array {
      const signature = sign(null, statement(ledger, transfer), key).toString("hex");
      return new TextEncoder().encode(`${transferText(transfer)} ${signature}`);
    },
  };
}

/** The transfer in a message, if it is one and its payer signed it. */
export function readTransfer(
  ledger: string,
  data: Uint8Array,
  keyOf: (account: string) => KeyObject | undefined,
): Transfer | undefined {
  const match = data.length <= MAX_MESSAGE_BYTES && MESSAGE.exec(new TextDecoder().decode(data));
  if (!match) return undefined;
  const [, from = "", to = "", amount = "", sequence, signature = ""] = match;
  const transfer = { from, to, amount: BigInt(amount), sequence: Number(sequence) };
  const key = keyOf(from);
  const signed = key !== undefined &&
    verify(null, statement(ledger, transfer), key, Buffer.from(signature, "hex"));
  return signed ? transfer : undefined;
}
