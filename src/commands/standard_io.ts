/** Writes to standard output, and reads files or standard input. */
import { concat } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { decodeText, fileError } from "../config/config_file.ts";

export async function writeOut(bytes: Uint8Array): Promise<void> {
  for (let at = 0; at < bytes.length;) at += await Deno.stdout.write(bytes.subarray(at));
}

/** All of a stream. `refusal` is the error's message beyond `limit` bytes. */
export async function readAll(
  stream: AsyncIterable<Uint8Array>,
  limit: number,
  refusal: string,
): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of stream) {
    if ((length += chunk.length) > limit) throw new AlephError("too_large", refusal);
    chunks.push(chunk);
  }
  return concat(chunks);
}

/** The bytes of a file, or of standard input for `-`. `what` names it in errors. */
export async function* chunksOf(path: string, what: string): AsyncGenerator<Uint8Array, void> {
  try {
    yield* (path === "-" ? Deno.stdin : await Deno.open(path)).readable;
  } catch (error) {
    throw fileError(error, `read ${what}`, "check the path and its permissions");
  }
}

/** A text file, or standard input for `-`. */
export async function readText(
  path: string,
  what: string,
  limit: number,
  refusal: string,
): Promise<string> {
  return decodeText(await readAll(chunksOf(path, what), limit, refusal));
}
