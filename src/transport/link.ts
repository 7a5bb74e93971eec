/** What a node needs from its connections. */
import { type Hex, MiB } from "../base/bytes.ts";

/** The largest frame after the handshake: a full unit or page, and room for its headers. */
export const MAX_FRAME_BYTES: number = 24 * MiB;

/** A certificate chain and its key, in PEM. */
export interface TlsIdentity {
  readonly cert: string;
  readonly key: string;
}

/** A node that may connect. Without a URL it is only accepted, never dialled. */
export interface Contact {
  readonly publicKey: Hex;
  readonly name: string;
  readonly url?: string;
  readonly follower?: boolean;
}

/**
 * For one peer, `connected` and `disconnected` alternate and frames come only between them, in the
 * order sent. They are never called from inside a method of `Links`.
 */
export interface LinkHandler {
  /** `wire` is the version of the frames: the lower of the two sides' newest. */
  connected(peer: Hex, wire: number): void;
  /** The frame is the handler's to keep. */
  frame(peer: Hex, frame: Uint8Array): void;
  disconnected(peer: Hex): void;
}

export interface LinkState {
  readonly connected: boolean;
  readonly roundTripMs: number | null;
  readonly queuedBytes: number;
  /** Why it is not connected. */
  readonly problem: string | null;
}

export interface Links {
  /** Replaces the set of peers. One that is left out is disconnected once its queue is written. */
  setContacts(contacts: readonly Contact[]): void;
  /**
   * Queues one frame, given in pieces that may be shared between peers and stay unchanged. It is
   * dropped if the peer is not connected, and a full queue closes the connection.
   */
  send(peer: Hex, parts: readonly Uint8Array[]): void;
  /** Closes the connection and tells the peer why. It may connect again after a back-off. */
  drop(peer: Hex, reason: string): void;
  state(peer: Hex): LinkState;
  /** For later connections: the certificate to show, or the private CAs to trust. */
  setTls(tls: TlsIdentity): Promise<void>;
  setCa(ca: string): void;
  close(): Promise<void>;
}
