/**
 * Aleph: a leaderless, asynchronous, Byzantine fault tolerant ordered log.
 *
 * {@linkcode startNode} runs a member inside your program, {@linkcode connect} reaches running
 * members over HTTP, and both give a {@linkcode Log}. {@linkcode verifyReceipt} checks a receipt
 * offline. `docs/building/library.md` has examples.
 *
 * @module
 */
export { type Client, type ClientOptions, connect } from "./src/client/client.ts";
export {
  type AlephNode,
  type ListenOptions,
  type NodeOptions,
  type NodeStatus,
  type ReloadOptions,
  startNode,
  type TlsOptions,
} from "./src/library/embedded_node.ts";
export type {
  Barrier,
  FindOptions,
  Log,
  LogEntry,
  Ordered,
  ReadOptions,
  SubmitOptions,
  Submitted,
  Unordered,
  ValidatedMessage,
} from "./src/contract/log.ts";
export type { ReceiptEntry } from "./src/receipts/receipt.ts";
export { verifyReceipt } from "./src/receipts/verify_receipt.ts";
export { AlephError, type ErrorCode, PrunedError } from "./src/base/errors.ts";
