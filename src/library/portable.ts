/** What the npm package gives in place of mod.ts to Node, Bun and browsers. It has the same types. */
import { AlephError } from "../base/errors.ts";

export { AlephError, PrunedError } from "../base/errors.ts";
export { connect } from "../client/client.ts";
export { verifyReceipt } from "../receipts/verify_receipt.ts";

export function startNode(): Promise<never> {
  const message = 'startNode needs Deno; here, start a member with "aleph run" and use connect';
  return Promise.reject(new AlephError("unsupported", message));
}
