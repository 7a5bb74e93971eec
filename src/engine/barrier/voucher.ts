/** A member's signed word that it has passed a barrier which began after it learned of a nonce. */
import type { Hex } from "../../base/bytes.ts";
import { tagged } from "../../crypto/hash.ts";
import type { Signer, Verify } from "../../crypto/suite.ts";
import type { Voucher } from "../messages.ts";

function statement(network: Hex, nonce: Hex, logLength: number): Uint8Array {
  return tagged("voucher").hex(network).hex(nonce).u48(logLength).finish();
}

export function signVoucher(signer: Signer, network: Hex, nonce: Hex, logLength: number): Voucher {
  const signature = signer.sign(statement(network, nonce, logLength));
  return { type: "voucher", nonce, logLength, signer: signer.publicKey, signature };
}

export function vouchesFor(voucher: Voucher, network: Hex, verify: Verify): boolean {
  const { signer, nonce, logLength, signature } = voucher;
  return verify(signer, statement(network, nonce, logLength), signature);
}
