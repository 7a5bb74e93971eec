/** What `check` and `backup` share: their flags, their progress and their result. */
import { MiB } from "../base/bytes.ts";
import { printable } from "../base/text.ts";
import { readPeersFile } from "../config/peers_file.ts";
import type { CheckResult, OnProgress } from "../store/folder_check.ts";
import { keyOfFolder, type Owner } from "../store/identity.ts";
import type { Arguments, Flag } from "./command.ts";
import { MEMBER_FLAGS } from "./member_flags.ts";

const PROGRESS_INTERVAL_MS = 1000;

export const FOLDER_FLAGS: Readonly<Record<string, Flag>> = {
  data: MEMBER_FLAGS.data,
  peers: MEMBER_FLAGS.peers,
  json: { help: "print the result as JSON" },
};

/** The folder names its key, so no secret is needed. */
export function ownerOf(args: Arguments): Owner {
  const publicKey = keyOfFolder(args.text("data"));
  return { network: readPeersFile(args.text("peers"), publicKey).network, publicKey };
}

/** Prints a line on standard error at the start, and then once a second. */
export function progressLines(): OnProgress {
  let due = 0;
  return (done, total) => {
    if (performance.now() < due) return;
    due = performance.now() + PROGRESS_INTERVAL_MS;
    console.error(`checked ${done} of ${total} entries (${Math.floor(100 * done / total)}%)`);
  };
}

/** Prints a result, and returns the exit code. */
export function report(args: Arguments, folder: string, result: CheckResult): number {
  const { firstIndex, logLength, blocks, seals, bytes, problems, problemCount } = result;
  const lines = problems.map(({ problem }) => problem);
  if (problemCount > problems.length) lines.push(`and ${problemCount - problems.length} more`);
  const entries = logLength > firstIndex
    ? `entries ${firstIndex} to ${logLength - 1}`
    : "no entries";
  if (problemCount === 0) {
    const size = `${(bytes / MiB).toFixed(1)} MiB`;
    lines.push(`${folder} is whole: ${entries}, ${size}, ${blocks} blocks, ${seals} seals`);
  } else {
    const mend = problems.every(({ heals }) => heals)
      ? "a running member fetches these from its peers; if none has them, restore a backup"
      : 'restore a backup, or move the folder aside and start the node with "--recover"';
    lines.push(`${folder} is damaged; ${mend}`);
  }
  console.log(args.has("json") ? JSON.stringify(result) : lines.map(printable).join("\n"));
  return problemCount === 0 ? 0 : 1;
}
