/** Whose a data folder is. This is read before anything is opened for writing. */
import { join } from "node:path";
import { type Hex, utf8 } from "../base/bytes.ts";
import { AlephError, messageOf } from "../base/errors.ts";
import type { Network } from "../crypto/network.ts";
import { MEND_DAMAGE } from "./database.ts";
import { IDENTITY } from "./files.ts";

export const STORE_VERSION = 2;

export interface Owner {
  readonly network: Network;
  readonly publicKey: Hex;
}

export function refuse(path: string, problem: string): never {
  throw new AlephError("configuration", `the data folder ${path} ${problem}`);
}

export function encodeIdentity({ network, publicKey }: Owner): Uint8Array {
  const identity = {
    version: STORE_VERSION,
    network: network.name,
    networkId: network.id,
    publicKey,
  };
  return utf8(`${JSON.stringify(identity, null, 2)}\n`);
}

function readIdentity(path: string): Record<string, unknown> {
  try {
    return { ...JSON.parse(Deno.readTextFileSync(join(path, IDENTITY))) };
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) {
      refuse(path, `has no ${IDENTITY}; name the folder of a member with --data`);
    }
    const mend = error instanceof SyntaxError ? MEND_DAMAGE : "check its disk and permissions";
    refuse(path, `has an unreadable ${IDENTITY} (${messageOf(error)}); ${mend}`);
  }
}

/** The public key that a folder belongs to. */
export function keyOfFolder(path: string): Hex {
  return String(readIdentity(path).publicKey);
}

/** Returns the folder's format version. */
export function checkIdentity(path: string, { network, publicKey }: Owner): number {
  const found = readIdentity(path);
  if (found.version !== 1 && found.version !== STORE_VERSION) {
    refuse(
      path,
      `has format version ${found.version}, not 1 or ${STORE_VERSION}; run a release that knows it`,
    );
  }
  if (found.networkId !== network.id) {
    refuse(
      path,
      found.network === network.name
        ? `belongs to a network "${network.name}" with other founders or settings; use its peers ` +
          'file, or after a change of members list the first committee under "founders"; ' +
          'an upgrade does not change "rules"'
        : `belongs to network "${found.network}", not "${network.name}"; choose another folder`,
    );
  }
  if (found.publicKey !== publicKey) {
    refuse(path, `belongs to key ${found.publicKey}, not ${publicKey}; choose another folder`);
  }
  return found.version;
}
