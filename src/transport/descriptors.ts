/**
 * Keeps incoming connections from taking the process's last file descriptors. The runtime tells
 * neither the limit nor the number in use, so the free ones are counted by opening them.
 */

/** What no incoming connection may take: the store opens a file for each read and each epoch. */
export const STORE_DESCRIPTORS = 24;

/** Counting is slow, so one count looks for enough descriptors for this many connections. */
const STEP = 64;
const NULL_DEVICE = "/dev/null";

/** At least this many are free, unless something other than a connection has taken some since. */
let free = 0;

function countFree(most: number): number {
  const readable = Deno.build.os !== "windows" &&
    Deno.permissions.querySync({ name: "read", path: NULL_DEVICE }).state === "granted";
  if (!readable) return Infinity;
  const files: Deno.FsFile[] = [];
  try {
    while (files.length < most) files.push(Deno.openSync(NULL_DEVICE));
    return most;
  } catch (error) {
    const { code } = error as { code?: string };
    const exhausted = code === "EMFILE" || code === "ENFILE" || /open files/.test(String(error));
    return exhausted ? files.length : Infinity;
  } finally {
    for (const file of files) file.close();
  }
}

/** Whether one more connection leaves `reserve` descriptors free. If so, it is counted as taken. */
export function claimDescriptor(reserve: number): boolean {
  if (free <= reserve) free = countFree(reserve + STEP);
  if (free <= reserve) return false;
  free--;
  return true;
}
