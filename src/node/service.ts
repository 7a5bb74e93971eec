/** What a running node offers to the HTTP API and to the library. */
import type { Hex } from "../base/bytes.ts";
import type { Roster } from "../config/peers_file.ts";
import type { Acknowledgement, ValidatedBatch, WaitLevel } from "../contract/batches.ts";
import type { ProvedBlock, Signatures } from "../contract/checked_page.ts";
import type { Page } from "../contract/entries.ts";
import type { Filter } from "../contract/filter.ts";
import type { Barrier } from "../contract/log.ts";
import type { PlaceProof } from "../contract/place_proof.ts";
import type { CommitteeStatus, PosetSketch, Status } from "../contract/status.ts";
import type { Network } from "../crypto/network.ts";
import type { BlockHeader } from "../ordering/block.ts";
import type { Proof } from "../ordering/proof.ts";
import type { TlsIdentity } from "../transport/link.ts";
import type { CertificateUse } from "./certificates.ts";
import type { PageLimit } from "./page_budget.ts";

export interface SubmitOptions {
  /** The default is `ordered`. */
  readonly wait?: WaitLevel;
  readonly idempotencyKey?: string;
  readonly exclusive?: boolean;
  /** The caller has checked its form. */
  readonly topic?: string;
  /** Ends the wait. The submission itself stays. */
  readonly signal?: AbortSignal;
}

/** Totals since the process started. */
export interface Counters {
  readonly messagesAccepted: number;
  readonly messagesOrdered: number;
  readonly bytesOrdered: number;
  readonly submissionsRefused: number;
  readonly unitsCreated: number;
  readonly unitsReceived: number;
  readonly blocks: number;
  readonly coinTosses: number;
  readonly bytesSent: number;
  readonly bytesReceived: number;
  readonly diskSyncs: number;
  readonly diskSyncSeconds: number;
  /** The time from accepting a batch here to ordering it. */
  readonly orderSeconds: Histogram;
}

export interface StorageFigures {
  /** Of the data folder's file system. They are null if the process may not ask. */
  readonly freeBytes: number | null;
  readonly totalBytes: number | null;
  /** The entries and blocks at which a read has failed, and which are not yet mended. */
  readonly damagedPlaces: number;
  /** The headers, blocks and batches fetched for a repair since the process started. */
  readonly mends: number;
}

export interface Histogram {
  /** Ascending upper bounds. */
  readonly bounds: readonly number[];
  /** Observations in each bucket alone, and last those above every bound. */
  readonly counts: readonly number[];
  readonly sum: number;
}

/** What may change while a node runs. What is left out stays as it is. */
export interface NodeChanges {
  /** Names and URLs. It must be of the same network, and hold the node's own key. */
  readonly roster?: Roster | undefined;
  readonly tls?: TlsIdentity | undefined;
  readonly ca?: string | undefined;
}

/** Methods fail with an `AlephError`. */
export interface Service {
  readonly network: Network;
  /** Its peers file, as last loaded. */
  readonly roster: Roster;
  /** Takes a packed batch, which the caller must not change afterwards. */
  submit(body: Uint8Array, options?: SubmitOptions): Promise<Acknowledgement>;
  /** Throws, as `submit` would, unless a new batch of this size has room. */
  checkRoom(size: number): void;
  /** How far a batch has got, in what is durable here. Nothing if this node does not know it. */
  find(id: Hex, signal?: AbortSignal): Promise<Acknowledgement | undefined>;
  /** The id that a packed batch gets if it is submitted here with these options. */
  idOf(body: Uint8Array, options: SubmitOptions & { readonly idempotencyKey: string }): Hex;
  /** Resolves once the log holds every entry that any member had ordered before the call. */
  barrier(signal?: AbortSignal): Promise<Barrier>;
  /** Throws if the network's rules do not have what the filter asks for. */
  checkFilter(filter: Filter): void;
  /**
   * The whole batches that match and hold entries from `from` on, up to the limit. Throws a `PrunedError`.
   */
  read(from: number, limit: PageLimit, filter?: Filter): Page;
  /** The same as the blocks of a checked page, which may end before it reaches a match. */
  readBlocks(from: number, limit: PageLimit, filter: Filter): Promise<ProvedBlock[]>;
  /** Collects f+1 signatures for a block of this node's log. */
  signatures(header: BlockHeader, signal?: AbortSignal): Promise<Signatures>;
  /**
   * Resolves once the log holds entry `index`, and waits for its repair as `whenIntact` does. Rejects on
   * abort, and when the node stops.
   */
  whenLogged(index: number, signal?: AbortSignal, filter?: Filter): Promise<void>;
  /** If the first match from `index` on is damaged, waits a limited time for its repair. */
  whenIntact(index: number, signal?: AbortSignal, filter?: Filter): Promise<void>;
  /**
   * Reports the batches that are validated and not yet ordered, then each newly validated one, until
   * the returned function is called. `onEnd` is called if the node can no longer report without gaps.
   */
  watchValidated(listener: (batch: ValidatedBatch) => void, onEnd: () => void): () => void;
  /** Collects f+1 signatures for the batch that holds entry `index`. */
  prove(index: number, signal?: AbortSignal): Promise<Proof>;
  /** The same without the messages, for an entry that this node has acknowledged. */
  provePlace(index: number, signal?: AbortSignal): Promise<PlaceProof>;
  status(): Status;
  /** Why the node may lack entries that others have, or null. Much cheaper than `status`. */
  cutOff(): string | null;
  /** How many other nodes may connect. */
  readonly peerCount: number;
  counters(): Counters;
  storage(): StorageFigures;
  /** When its certificates expire, in seconds since 1970. */
  readonly certificateExpiries: Partial<Record<CertificateUse, number>>;
  /** Takes the changes in their order above, up to the first that is refused. */
  reload(changes: NodeChanges): Promise<void>;
  /** The newest units of the epoch, at most `limit`. */
  sketch(limit: number): PosetSketch;
  committee(): CommitteeStatus;
  /** Takes an approval of a new committee. Only one signed with this node's own key is accepted. */
  approve(approval: Uint8Array): Promise<void>;
  /** Resolves when the node has stopped. */
  readonly stopped: Promise<void>;
  stop(): Promise<void>;
}
