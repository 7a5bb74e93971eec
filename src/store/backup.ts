/** A backup is a data folder. It is built and verified beside the earlier one, which it then replaces. */
import { rmSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { utf8 } from "../base/bytes.ts";
import { AlephError, messageOf } from "../base/errors.ts";
import {
  BACKUP_NOTE,
  DATABASE,
  IDENTITY,
  JOURNAL,
  LOCK,
  PROGRESS,
  sameWrites,
  segmentName,
  segmentsIn,
  stampOf,
  syncFolder,
  WAL,
  writeSynced,
} from "./files.ts";
import { Folder, makeFolder } from "./folder.ts";
import { checkFolder, type CheckResult, type OnProgress } from "./folder_check.ts";
import { checkIdentity, type Owner } from "./identity.ts";
import { copyDatabase, mirror } from "./snapshot.ts";

/** The new copy, inside the backup's folder so that its files can be renamed into place. */
const STAGE = ".new";

function refuse(problem: string): never {
  throw new AlephError("configuration", problem);
}

function namesIn(folder: string): string[] {
  return [...Deno.readDirSync(folder)].map(({ name }) => name);
}

/** Throws unless replacing what the target holds loses nothing but an earlier backup. */
function checkTarget(data: string, target: string, owner: Owner): void {
  const exists = stampOf(target) !== undefined;
  const real = exists ? Deno.realPathSync(target) : resolve(target);
  if ((real + sep).startsWith(Deno.realPathSync(data) + sep)) {
    refuse(`${target} is the data folder or lies in it; choose a folder outside`);
  }
  const names = exists ? namesIn(target) : [];
  const stranger = names.find((name) => ![LOCK, "lost+found"].includes(name) && name[0] !== ".");
  if (stranger !== undefined && !names.includes(BACKUP_NOTE)) {
    refuse(
      `${target} holds "${stranger}" and is not a backup made by this command, or a node has ` +
        "run on it since; choose a new or empty folder",
    );
  }
  if (names.includes(IDENTITY)) checkIdentity(target, owner);
}

/** Sealed epochs' files are copied first, so that the node's checkpoints wait only for the rest. */
function copyFiles(data: string, stage: string): void {
  const names = (): string[] => segmentsIn(data).sort((a, b) => a - b).map(segmentName);
  const copied = new Map(
    names().slice(0, -1).map((name) => {
      const stamp = stampOf(join(data, name));
      mirror(data, stage, name);
      return [name, stamp];
    }),
  );
  // Copied before the database, the progress file can show that the source has lost commits.
  for (const name of [IDENTITY, PROGRESS]) mirror(data, stage, name);
  copyDatabase(data, stage, () => {
    for (const name of names()) {
      if (!sameWrites(copied.get(name), stampOf(join(data, name)))) mirror(data, stage, name);
    }
  });
}

/** Drops what the copied commit does not cover, and marks the copy as older than its key's units. */
function finish(stage: string, owner: Owner): void {
  using stack = new DisposableStack();
  const folder = stack.adopt(new Folder(stage, owner), (folder) => folder.close());
  const store = stack.adopt(folder.openStore({ allowHoles: true }), (store) => store.close());
  store.apply({ type: "recovery", recovery: { since: undefined } });
  store.resume();
}

/** The identity leaves first and arrives last, so that no node starts on a mixture of two backups. */
function install(stage: string, target: string, note: object): void {
  const names = namesIn(stage).filter((name) => ![IDENTITY, LOCK].includes(name));
  for (const name of [...names, IDENTITY]) {
    using file = Deno.openSync(join(stage, name), { write: true });
    file.syncSync();
  }
  syncFolder(stage);
  writeSynced(join(target, BACKUP_NOTE), utf8(`${JSON.stringify(note, null, 2)}\n`));
  for (
    const name of [
      IDENTITY,
      DATABASE,
      WAL,
      JOURNAL,
      PROGRESS,
      ...segmentsIn(target).map(segmentName),
    ]
  ) {
    rmSync(join(target, name), { force: true });
    if (name === IDENTITY) syncFolder(target);
  }
  for (const name of names) Deno.renameSync(join(stage, name), join(target, name));
  syncFolder(target);
  Deno.renameSync(join(stage, IDENTITY), join(target, IDENTITY));
  syncFolder(target);
}

function build(data: string, target: string, owner: Owner, onProgress: OnProgress): CheckResult {
  checkTarget(data, target, owner);
  makeFolder(target);
  using lock = Deno.openSync(join(target, LOCK), { write: true, create: true });
  if (!lock.tryLockSync(true)) refuse(`${target} is in use by a node, a check or another backup`);
  const stage = join(target, STAGE);
  rmSync(stage, { recursive: true, force: true });
  let result: CheckResult;
  try {
    makeFolder(stage);
    copyFiles(data, stage);
    finish(stage, owner);
    result = checkFolder(stage, owner, onProgress);
    if (result.problemCount > 0 && stampOf(join(target, IDENTITY)) !== undefined) {
      throw new AlephError(
        "corrupt",
        `in ${data}, ${result.problems[0]!.problem}, so the earlier backup is kept; ` +
          'see "aleph check", or choose a new folder',
      );
    }
  } catch (error) {
    rmSync(stage, { recursive: true, force: true });
    throw error;
  }
  const { firstIndex, logLength, logHash } = result;
  install(stage, target, { time: new Date().toISOString(), firstIndex, logLength, logHash });
  rmSync(stage, { recursive: true });
  return result;
}

/** Copies a data folder, whether or not its node runs. A damaged copy never replaces a backup. */
export function backUp(
  data: string,
  target: string,
  owner: Owner,
  onProgress: OnProgress,
): CheckResult {
  checkIdentity(data, owner);
  try {
    return build(data, target, owner, onProgress);
  } catch (cause) {
    if (!(cause instanceof AlephError || cause instanceof Error && "code" in cause)) throw cause;
    // What is wrong with the copy's files is wrong with those that they were copied from.
    const problem = messageOf(cause).replaceAll(`${resolve(target, STAGE)} `, `${data} `);
    const code = cause instanceof AlephError ? cause.code : "unavailable";
    throw new AlephError(code, `no backup was made in ${target}: ${problem}`, { cause });
  }
}
