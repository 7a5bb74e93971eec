import { AlephError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import type { Address } from "../config/address.ts";
import type { Roster } from "../config/peers_file.ts";
import type { Mode } from "../engine/context.ts";
import type { TlsIdentity } from "../transport/link.ts";

export interface NodeOptions {
  readonly roster: Roster;
  readonly secretKey: Uint8Array;
  /** The data folder. */
  readonly data: string;
  readonly listen?: Address | undefined;
  readonly mode?: Mode | undefined;
  readonly recover?: boolean | undefined;
  readonly retainBytes?: number | undefined;
  readonly tls?: TlsIdentity | undefined;
  readonly ca?: string | undefined;
  readonly logger?: Logger | undefined;
}

export function checkNodeOptions({ retainBytes }: NodeOptions): void {
  if (retainBytes === undefined || (Number.isSafeInteger(retainBytes) && retainBytes > 0)) return;
  throw new AlephError("configuration", `cannot retain ${retainBytes} bytes; give 1 or more`);
}
