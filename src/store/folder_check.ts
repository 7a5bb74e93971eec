/** Verifies a whole data folder, and changes nothing in it. */
import { join } from "node:path";
import { AlephError } from "../base/errors.ts";
import { verify } from "../crypto/keys.ts";
import type { Network } from "../crypto/network.ts";
import { blockHash } from "../ordering/block.ts";
import { checkSeal, type Seal } from "../ordering/seal.ts";
import { DamageError, unlessDamaged } from "./database.ts";
import { LOCK, onDisk, stampOf } from "./files.ts";
import type { History } from "./history.ts";
import { checkIdentity, type Owner, refuse, STORE_VERSION } from "./identity.ts";
import { scanLog } from "./log_scan.ts";
import { readProgress } from "./progress.ts";
import { ReadOnlyStore } from "./read_only.ts";
import { copyDatabase } from "./snapshot.ts";
import { checkNotOlder } from "./start_check.ts";

/** Further problems are only counted. */
const MAX_LISTED = 100;

export interface Problem {
  readonly problem: string;
  /** Whether a running member mends it, if a peer has the data. */
  readonly heals: boolean;
}

export interface CheckResult {
  readonly firstIndex: number;
  readonly logLength: number;
  readonly logHash: string;
  readonly seals: number;
  /** The blocks and the bytes of messages that are intact. */
  readonly blocks: number;
  readonly bytes: number;
  readonly problemCount: number;
  readonly problems: readonly Problem[];
}

/** Called often, with the entries that are checked and the entries in all. */
export type OnProgress = (done: number, total: number) => void;

class Problems {
  readonly listed: Problem[] = [];
  count = 0;

  add(problem: string, heals: boolean): void {
    if (this.count++ < MAX_LISTED) this.listed.push({ problem, heals });
  }

  /** Notes what stops one part of the check, so that the other parts still run. */
  catching(check: () => void): void {
    try {
      check();
    } catch (error) {
      if (!(error instanceof AlephError) || error.code === "unavailable") throw error;
      this.add(error instanceof DamageError ? `${error.what} is damaged` : error.message, false);
    }
  }
}

/** Each seal is checked against the committee that the seal before it names. */
function checkSeals(history: History, network: Network, problems: Problems): void {
  let before: Seal | undefined;
  for (let epoch = 0; epoch <= (history.lastSeal?.header.epoch ?? -1); epoch++) {
    const seal = unlessDamaged(() => history.seal(epoch));
    const name = `the seal of epoch ${epoch}`;
    if (seal === undefined) problems.add(`${name} is damaged or missing`, false);
    else if (before !== undefined || epoch === 0) {
      const committee = before?.header.next ?? network.founders;
      problems.catching(() => checkSeal(seal, { network: network.id, committee, verify }));
      if (!history.isListedRight(seal, before)) problems.add(`${name} is listed wrongly`, false);
    }
    const header = seal && unlessDamaged(() => history.header(seal.header.number));
    if (header && blockHash(header) !== blockHash(seal.header)) {
      problems.add(`block ${header.number} is not the one in ${name}`, false);
    }
    before = seal;
  }
}

function checkLog(
  history: History,
  isPruned: (epoch: number) => boolean,
  problems: Problems,
  onProgress: OnProgress,
): { blocks: number; bytes: number } {
  const intact = { blocks: 0, bytes: 0 };
  const total = history.length - history.kept.index;
  let hole: { from: number; to: number } | undefined;
  const endHole = (): void => {
    if (hole === undefined) return;
    const { from, to } = hole;
    const entries = to - from === 1 ? `entry ${from} is` : `entries ${from} to ${to - 1} are`;
    problems.add(`${entries} damaged or missing`, true);
    hole = undefined;
  };
  for (const step of scanLog(history)) {
    if ("block" in step) {
      if (step.found === "intact block") intact.blocks++;
      else problems.add(`the records of block ${step.block} are damaged or missing`, true);
      continue;
    }
    const { index, batch } = step.placement;
    if (step.found === "unlisted batch") {
      problems.add(`the id of the batch at entry ${index} is damaged or missing`, true);
      continue;
    }
    if (step.found === "unlisted topic") {
      problems.add(`the index of topics lacks the batch at entry ${index}`, true);
      continue;
    }
    if (step.found === "intact batch") intact.bytes += batch.size;
    else if (!isPruned(step.epoch)) {
      if (hole?.from !== index + batch.count) endHole();
      hole = { from: index, to: hole?.to ?? index + batch.count };
    }
    onProgress(history.length - index, total);
  }
  endHole();
  return intact;
}

/** Keeps a node from starting until `stack` is disposed. False if one is running. */
function holdStopped(folder: string, stack: DisposableStack): boolean {
  if (stampOf(join(folder, LOCK)) === undefined) return true;
  return onDisk(() => stack.use(Deno.openSync(join(folder, LOCK))).tryLockSync(true));
}

/** A running node's database is read from a copy, and so is one whose journal must be replayed. */
function openWhole(
  folder: string,
  network: Network,
  stopped: boolean,
  stack: DisposableStack,
): ReadOnlyStore {
  const inPlace = stopped ? new ReadOnlyStore(folder, network) : undefined;
  if (inPlace?.store.needsReplay === false) return inPlace;
  inPlace?.[Symbol.dispose]();
  const copy = onDisk(() => Deno.makeTempDirSync({ prefix: "aleph-check-" }));
  stack.defer(() => Deno.removeSync(copy, { recursive: true }));
  onDisk(() => copyDatabase(folder, copy));
  return new ReadOnlyStore(copy, network, folder);
}

/** Throws if the folder cannot be opened at all. */
export function checkFolder(folder: string, owner: Owner, onProgress: OnProgress): CheckResult {
  if (checkIdentity(folder, owner) < STORE_VERSION) {
    refuse(folder, 'has format 1; "aleph run" converts it, and "aleph backup" checks a copy of it');
  }
  using stack = new DisposableStack();
  const stopped = holdStopped(folder, stack);
  const { store, database } = stack.use(openWhole(folder, owner.network, stopped, stack));
  const { history } = store;
  const problems = new Problems();
  // A running node goes on pruning, which leaves no holes.
  const isPruned = (epoch: number): boolean =>
    !stopped && epoch < (readProgress(folder)?.unpruned ?? 0);
  let intact = { blocks: 0, bytes: 0 };
  if (stopped) {
    const start = { folder, owner, reached: readProgress(folder), recover: false };
    problems.catching(() => checkNotOlder(start, store));
  }
  problems.catching(() => database.checkStructure());
  if (!isPruned(history.bodies.epoch)) problems.catching(() => store.saved());
  problems.catching(() => checkSeals(history, owner.network, problems));
  problems.catching(() => void (intact = checkLog(history, isPruned, problems, onProgress)));
  return {
    firstIndex: history.kept.index,
    logLength: history.length,
    logHash: history.logHash,
    seals: (history.lastSeal?.header.epoch ?? -1) + 1,
    ...intact,
    problemCount: problems.count,
    problems: problems.listed,
  };
}
