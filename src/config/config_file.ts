/** Reading and writing the small files that an operator keeps. */
import { IN_DENO, isNotPermitted, nativeFs, nativePath } from "../base/builtins.ts";
import { MiB, utf8 } from "../base/bytes.ts";
import { AlephError, messageOf } from "../base/errors.ts";

export const MAX_CONFIG_BYTES: number = MiB;

/** Turns the system's refusal into one line. `action` is as in "cannot read key file x". */
export function fileError(error: unknown, action: string, mend: string): Error {
  if (error instanceof AlephError || isNotPermitted(error)) return error;
  const cause = messageOf(error).replace(/ \(os error \d+\).*$/s, "")
    .replace(/^E[A-Z]+: ([^,]+),.*$/s, "$1").toLowerCase();
  return new AlephError("configuration", `cannot ${action}: ${cause}; ${mend}`, { cause: error });
}

type OpenFile = Pick<Deno.FsFile, "readSync" | "close">;

function openFile(path: string, what: string): OpenFile {
  if (IN_DENO) return Deno.openSync(path);
  const fs = nativeFs;
  if (fs === undefined) {
    const limit = "a path needs Deno, Bun, or Node 20.16 or later";
    throw new AlephError("configuration", `give the ${what} as a Uint8Array; ${limit}`);
  }
  const descriptor = fs.openSync(path, "r");
  return {
    readSync: (buffer: Uint8Array): number | null => fs.readSync(descriptor, buffer) || null,
    close: (): void => fs.closeSync(descriptor),
  };
}

/** Also reads a pipe, through which a secret may be handed over. `what` is as in "key file". */
export function readConfigFile(path: string, what: string, mendIfMissing: string): Uint8Array {
  const buffer = new Uint8Array(MAX_CONFIG_BYTES + 1);
  let length = 0;
  let file: OpenFile | undefined;
  try {
    file = openFile(path, what);
    while (length < buffer.length) {
      const count = file.readSync(buffer.subarray(length));
      if (count === null) return buffer.slice(0, length);
      length += count;
    }
  } catch (error) {
    const missing = Object(error).code === "ENOENT";
    const mend = missing ? mendIfMissing : "check the path and its permissions";
    throw fileError(error, `read ${what} ${path}`, mend);
  } finally {
    file?.close();
  }
  throw new AlephError("configuration", `${path} is over 1 MiB, so it is no ${what}`);
}

/** Creates a file and its folders, synced to disk. It never replaces one, nor leaves half of one. */
export function createConfigFile(path: string, what: string, text: string, mode: number): void {
  const parent = nativePath!.dirname(path);
  let created = false;
  try {
    Deno.mkdirSync(parent, { recursive: true });
    using file = Deno.openSync(path, { write: true, createNew: true, mode });
    created = true;
    const bytes = utf8(text);
    for (let offset = 0; offset < bytes.length;) offset += file.writeSync(bytes.subarray(offset));
    file.syncSync();
    if (Deno.build.os === "windows") return;
    using folder = Deno.openSync(parent);
    folder.syncSync();
  } catch (error) {
    if (created) Deno.removeSync(path);
    const mend = error instanceof Deno.errors.AlreadyExists
      ? "nothing is ever overwritten, so choose another path"
      : "check the path, its permissions and the free space";
    throw fileError(error, `create ${what} ${path}`, mend);
  }
}

/**
 * Decodes UTF-8 or UTF-16, with or without a byte-order mark. These files start with an ASCII
 * character, so a zero byte means UTF-16. Bytes of another encoding become U+FFFD.
 */
export function decodeText(input: Uint8Array | string): string {
  if (typeof input === "string") return input.replace(/^\ufeff+/, "");
  const [first, second] = input;
  const little = (first === 0xff && second === 0xfe) || second === 0;
  const big = (first === 0xfe && second === 0xff) || first === 0;
  return decodeText(
    new TextDecoder(big ? "utf-16be" : little ? "utf-16le" : "utf-8").decode(input),
  );
}
