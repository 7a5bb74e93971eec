/** `~` in paths, which a shell leaves as it is after `=`, in quotes, and on Windows. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { AlephError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { variable } from "../config/environment.ts";

const WINDOWS = Deno.build.os === "windows";
const TILDE = WINDOWS ? /^~(?:$|([\w.-]*)[/\\])/ : /^~(?:$|([\w.-]*)\/)/;

export function expandHome(path: string): string {
  const [prefix, user] = TILDE.exec(path) ?? [];
  if (prefix === undefined) return path;
  // The first release took `~` as a folder's name, and a member's key or data may be in that folder.
  if (existsSync(user ? prefix : path)) {
    const notice = `${path} exists in this folder, and is used in place of the home folder's`;
    if (!user) console.error(`aleph: ${printable(notice)}`);
    return path;
  }
  const home = user ? undefined : variable(WINDOWS ? "USERPROFILE" : "HOME");
  if (home !== undefined) return join(home, path.slice(prefix.length));
  throw new AlephError("configuration", `the home folder in ${path} is unknown; write it in full`);
}
