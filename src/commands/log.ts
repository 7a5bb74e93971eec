import { setImmediate } from "node:timers";
import { concat, KiB, utf8 } from "../base/bytes.ts";
import { messageJson } from "../contract/entries.ts";
import type { LogEntry } from "../contract/log.ts";
import { CLIENT_FLAGS, openClient } from "./api_flags.ts";
import { type Arguments, type Command, UsageError } from "./command.ts";
import { messageText, writeOut } from "./message_text.ts";

const FORMATS = ["text", "lines", "raw", "base64"] as const;
const NEWLINE = utf8("\n");
const FLUSH_BYTES = 64 * KiB;

function formatterOf(args: Arguments): (entry: LogEntry) => Uint8Array {
  const format = args.choice("format", FORMATS);
  const line = (text: string): Uint8Array => utf8(`${text}\n`);
  if (args.has("json")) {
    if (format !== "text") throw new UsageError("give --json or --format, not both");
    return (entry) => line(messageJson(entry));
  }
  if (format === "text") return ({ index, data }) => line(`${index}\t${messageText(data)}`);
  if (format === "base64") return ({ data }) => line(data.toBase64());
  if (Deno.stdout.isTerminal()) return ({ data }) => line(messageText(data));
  return format === "raw" ? ({ data }) => data : ({ data }) => concat([data, NEWLINE]);
}

/** Writes in large pieces, and whatever is left as soon as the next entry keeps it waiting. */
async function print(
  entries: AsyncIterable<LogEntry>,
  limit: number,
  format: (entry: LogEntry) => Uint8Array,
  stop: AbortController,
): Promise<void> {
  let parts: Uint8Array[] = [];
  let bytes = 0;
  let written = Promise.resolve();
  const flush = (): Promise<void> => {
    const piece = concat(parts);
    [parts, bytes] = [[], 0];
    return written = written.then(() => writeOut(piece)).catch((error) => stop.abort(error));
  };
  try {
    let count = 0;
    for await (const entry of entries) {
      if (parts.length === 0) {
        await written;
        setImmediate(flush);
      }
      const part = format(entry);
      parts.push(part);
      if (++count === limit) break;
      if ((bytes += part.length + 1) >= FLUSH_BYTES) await flush();
    }
  } finally {
    await flush();
  }
  stop.signal.throwIfAborted();
}

export const command: Command = {
  description: "Prints the log, an entry a line. Control characters never reach a terminal.",
  flags: {
    from: { value: "INDEX", default: "0", help: "the first entry" },
    limit: { value: "N", help: "stop after this many entries" },
    follow: { help: "wait for new entries at the end" },
    format: {
      value: "FORMAT",
      default: "text",
      help: "text, with the index; or the messages alone as lines, raw or base64",
    },
    json: { help: "print each entry as a line of JSON, its data in base64" },
    ...CLIENT_FLAGS,
  },
  examples: ["aleph log --follow", "aleph log --from 7 --limit 1 --format raw > a.png"],
  async run(args: Arguments): Promise<number> {
    const from = args.integer("from", 0);
    const limit = args.has("limit") ? args.integer("limit", 1) : Infinity;
    const format = formatterOf(args);
    using client = await openClient(args);
    const stop = new AbortController();
    const entries = client.log({ from, follow: args.has("follow"), signal: stop.signal });
    await print(entries, limit, format, stop);
    return 0;
  },
};
