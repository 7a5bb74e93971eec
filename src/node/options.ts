import type { Hex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import { quoted } from "../base/text.ts";
import { type Address, formatAddress, listenAddressOf } from "../config/address.ts";
import { nodesOf, ownPeer, type Roster } from "../config/peers_file.ts";
import { MAX_MEMBERS } from "../crypto/committee.ts";
import type { Mode } from "../engine/context.ts";
import type { TlsIdentity } from "../transport/link.ts";

export interface NodeOptions {
  readonly roster: Roster;
  readonly secretKey: Uint8Array;
  /** The data folder. */
  readonly data: string;
  readonly listen?: Address | undefined;
  /** The names of the only nodes that a follower dials. */
  readonly sources?: readonly string[] | undefined;
  readonly mode?: Mode | undefined;
  readonly recover?: boolean | undefined;
  readonly retainBytes?: number | undefined;
  readonly tls?: TlsIdentity | undefined;
  readonly ca?: string | undefined;
  readonly logger?: Logger | undefined;
}

/** The keys of the chosen sources. Throws if the peers file lacks one. */
export function sourcesOf({ sources = [], roster }: NodeOptions): Hex[] {
  const keys = sources.map((source) => {
    const peer = nodesOf(roster).find(({ name }) => name === source.trim().normalize("NFC"));
    if (peer !== undefined) return peer.publicKey;
    throw new AlephError(
      "configuration",
      `the source ${quoted(source)} is no name under "peers" or "followers" in the peers file`,
    );
  });
  if (keys.length <= MAX_MEMBERS) return [...new Set(keys)];
  throw new AlephError("configuration", `give at most ${MAX_MEMBERS} sources`);
}

export function checkNodeOptions(options: NodeOptions): void {
  sourcesOf(options);
  const { retainBytes } = options;
  if (retainBytes === undefined || (Number.isSafeInteger(retainBytes) && retainBytes > 0)) return;
  throw new AlephError("configuration", `cannot retain ${retainBytes} bytes; give 1 or more`);
}

/** Where the node with this key listens for peers. */
export function listenAddress({ listen, roster }: NodeOptions, publicKey: Hex): Address {
  return listen ?? listenAddressOf(ownPeer(roster, publicKey, "the peers file").url);
}

/** The options with a peers file that was read again. Throws if that is no file for this node. */
export function withRoster(options: NodeOptions, publicKey: Hex, roster: Roster): NodeOptions {
  if (roster.network.id !== options.roster.network.id) {
    throw new AlephError(
      "configuration",
      'the peers file is of another network; "network", "epochUnits" and the founding keys ' +
        'cannot change, and members change with "aleph committee"',
    );
  }
  ownPeer(roster, publicKey, "the peers file");
  const changed = { ...options, roster };
  checkNodeOptions(changed);
  const [before, after] = [options, changed].map((o) => formatAddress(listenAddress(o, publicKey)));
  if (before !== after) {
    const fields = { before: before!, after: after! };
    options.logger?.("warn", "this node listens at its new URL only after a restart", fields);
  }
  return changed;
}
