/** The data folder: locked, versioned, and bound to one network and key. */
import { rmSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { type Hex, MiB, utf8 } from "../base/bytes.ts";
import { AlephError, messageOf } from "../base/errors.ts";
import type { Network } from "../crypto/network.ts";
import { Database, MEND_DAMAGE } from "./database.ts";
import { onDisk, SegmentFiles, syncFolder } from "./segments.ts";
import { Store, type StoreOptions } from "./store.ts";

export const STORE_VERSION = 1;

/** Read before anything is opened for writing, so that a wrong folder stays untouched. */
const IDENTITY = "identity.json";
const LOCK = "lock";
const SCRATCH = "scratch.tmp";
const DATABASE = "store.db";

export interface Owner {
  readonly network: Network;
  readonly publicKey: Hex;
}

function refuse(path: string, problem: string): never {
  throw new AlephError("configuration", `the data folder ${path} ${problem}`);
}

function namesIn(path: string): string[] {
  try {
    return [...Deno.readDirSync(path)].map(({ name }) => name);
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return [];
    refuse(path, `cannot be read: ${messageOf(error)}`);
  }
}

function checkIdentity(path: string, { network, publicKey }: Owner): void {
  let found: Record<string, unknown>;
  try {
    found = { ...JSON.parse(Deno.readTextFileSync(join(path, IDENTITY))) };
  } catch (error) {
    refuse(path, `has an unreadable ${IDENTITY} (${messageOf(error)}); ${MEND_DAMAGE}`);
  }
  if (found.version !== STORE_VERSION) {
    refuse(
      path,
      `has format version ${found.version}, not ${STORE_VERSION}; run a release that knows it`,
    );
  }
  if (found.networkId !== network.id) {
    refuse(
      path,
      found.network === network.name
        ? `belongs to a network "${network.name}" with other founders or settings; use its peers ` +
          'file, or after a change of members list the first committee under "founders"'
        : `belongs to network "${found.network}", not "${network.name}"; choose another folder`,
    );
  }
  if (found.publicKey !== publicKey) {
    refuse(path, `belongs to key ${found.publicKey}, not ${publicKey}; choose another folder`);
  }
}

function isLocked(path: string): boolean {
  using lock = Deno.openSync(join(path, LOCK));
  return !lock.tryLockSync(false);
}

/** Throws if this owner cannot use the folder. Changes nothing. */
export function inspectFolder(path: string, owner: Owner): { exists: boolean; inUse: boolean } {
  const names = namesIn(path);
  const exists = names.includes(IDENTITY);
  const stranger = names.find((name) =>
    ![LOCK, SCRATCH, "lost+found"].includes(name) && name[0] !== "."
  );
  if (exists) checkIdentity(path, owner);
  else if (stranger !== undefined) {
    refuse(path, `holds "${stranger}" but no ${IDENTITY}; choose a new or empty folder`);
  }
  return { exists, inUse: names.includes(LOCK) && onDisk(() => isLocked(path)) };
}

/** A folder that this process has locked. */
export class Folder {
  readonly #path: string;
  readonly #network: Network;
  readonly #lock: Deno.FsFile;

  /** Creates the folder if it is missing. */
  constructor(path: string, owner: Owner) {
    this.#path = path;
    this.#network = owner.network;
    inspectFolder(path, owner);
    this.#lock = onDisk(() => {
      Deno.mkdirSync(path, { recursive: true, mode: 0o700 });
      return Deno.openSync(join(path, LOCK), { write: true, create: true });
    });
    try {
      if (!this.#lock.tryLockSync(true)) {
        refuse(path, "is locked by a running node; stop that node or choose another folder");
      }
      if (namesIn(path).includes(IDENTITY)) checkIdentity(path, owner);
      else this.#claim(owner);
    } catch (error) {
      this.#lock.close();
      throw error;
    }
  }

  openStore(options: Pick<StoreOptions, "retainBytes" | "onDamage">): Store {
    const database = new Database(join(this.#path, DATABASE));
    try {
      onDisk(() => syncFolder(this.#path));
      const segments = new SegmentFiles(this.#path);
      return new Store({ ...options, database, segments, network: this.#network });
    } catch (error) {
      database.close();
      throw error;
    }
  }

  /** Throws unless the disk has some room and takes a sync. */
  probe(): void {
    try {
      this.#writeScratch(new Uint8Array(MiB));
    } finally {
      onDisk(() => rmSync(join(this.#path, SCRATCH), { force: true }));
    }
  }

  close(): void {
    this.#lock.close();
  }

  #claim({ network, publicKey }: Owner): void {
    const identity = {
      version: STORE_VERSION,
      network: network.name,
      networkId: network.id,
      publicKey,
    };
    this.#writeScratch(utf8(`${JSON.stringify(identity, null, 2)}\n`));
    onDisk(() => {
      Deno.renameSync(join(this.#path, SCRATCH), join(this.#path, IDENTITY));
      syncFolder(this.#path);
      syncFolder(dirname(resolve(this.#path)));
    });
  }

  #writeScratch(bytes: Uint8Array): void {
    onDisk(() => {
      using file = Deno.createSync(join(this.#path, SCRATCH));
      for (let done = 0; done < bytes.length;) done += file.writeSync(bytes.subarray(done));
      file.syncSync();
    });
  }
}
