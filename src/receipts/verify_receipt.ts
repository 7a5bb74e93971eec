import { rosterOf } from "../config/sources.ts";
import type { ReceiptEntry } from "./receipt.ts";
import { checkReceipt } from "./receipt_check.ts";

/**
 * Checks the JSON text of a receipt offline, and gives the entry that it proves to be in the log,
 * with its topic and both bounds of its time if rules 2 ordered it.
 * `peers` is the network's peers file: its path, or its bytes. Throws an `AlephError` of code
 * `invalid` if the receipt proves nothing.
 */
export function verifyReceipt(receipt: string, peers: string | Uint8Array): ReceiptEntry {
  return checkReceipt(receipt, rosterOf(peers).network).entry;
}
