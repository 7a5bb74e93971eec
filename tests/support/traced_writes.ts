/** Reads what `strace -f -y -xx` wrote about a process's writes and syncs. */

export interface Write {
  readonly file: string;
  /** In hex. */
  readonly bytes: string;
}

const hexOf = (escaped: string) => escaped.replaceAll("\\x", "");

/** Each write, with the earlier ones that a finished sync had covered when it began. */
export function* writesIn(trace: string) {
  const synced: Write[] = [];
  const written: Write[] = [];
  /** By thread, what its sync under way covers. */
  const syncing = new Map<string, Write[]>();
  for (const line of Deno.readTextFileSync(trace).split("\n")) {
    const [, thread = ""] = /^(\d+) /.exec(line) ?? [];
    const [, call, name] = /^\d+ +(\w+)\(\d+<([^>]*)>/.exec(line) ?? [];
    if (call !== undefined) {
      const file = new TextDecoder().decode(Uint8Array.fromHex(hexOf(name!)));
      if (call.endsWith("sync")) {
        syncing.set(thread, written.filter((write) => write.file === file));
      } else {
        const bytes = [...line.matchAll(/"([^"]*)"/g)].map(([, text]) => hexOf(text!)).join("");
        yield { file, bytes, synced };
        written.push({ file, bytes });
      }
    }
    if (/sync(\(.*| resumed>)\) += 0/.test(line)) {
      synced.push(...syncing.get(thread)!.filter((write) => !synced.includes(write)));
    }
  }
}
