import { setImmediate } from "node:timers";
import { concat, KiB, utf8 } from "../base/bytes.ts";
import { printable } from "../base/text.ts";
import { messageJson } from "../contract/entries.ts";
import type { LogEntry } from "../contract/log.ts";
import { checkIndex } from "../contract/submission.ts";
import { formatTime, parseTime } from "../contract/time.ts";
import { CLIENT_FLAGS, firstStatus, openClient } from "./api_flags.ts";
import { type Arguments, type Command, UsageError } from "./command.ts";
import { messageText } from "./message_text.ts";
import { parsedFlag } from "./parsed_flag.ts";
import { writeOut } from "./standard_io.ts";
import { topicFlag } from "./topic_flag.ts";

const FORMATS = ["text", "long", "lines", "raw", "base64"] as const;
const NEWLINE = utf8("\n");
const FLUSH_BYTES = 64 * KiB;

function formatterOf(args: Arguments): (entry: LogEntry) => Uint8Array {
  const format = args.choice("format", FORMATS);
  const line = (text: string): Uint8Array => utf8(`${text}\n`);
  if (args.has("json")) {
    if (format !== "text") throw new UsageError("give --json or --format, not both");
    return (entry) => line(printable(messageJson(entry)));
  }
  if (format === "text") return ({ index, data }) => line(`${index}\t${messageText(data)}`);
  if (format === "long") {
    return ({ index, time = "", topic = "", data }) =>
      line(`${index}\t${time}\t${printable(topic)}\t${messageText(data)}`);
  }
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

async function tailStart(args: Arguments, count: number): Promise<number> {
  const { logLength, firstIndex } = await firstStatus(args);
  checkIndex(logLength);
  checkIndex(firstIndex);
  return Math.max(firstIndex, logLength - count);
}

export const command: Command = {
  description: "Prints the log, an entry a line. Control characters never reach a terminal.",
  flags: {
    from: { value: "INDEX", default: "0", help: "the first entry" },
    since: { value: "TIME", help: "leave out entries before this time, such as 2026-03-01T09:30Z" },
    topic: { value: "TOPIC", help: "only the entries of this topic" },
    limit: { value: "N", help: "stop after this many entries" },
    tail: { value: "N", short: "n", help: "start N entries before the end of the whole log" },
    follow: { short: "f", help: "wait for new entries at the end" },
    format: {
      value: "FORMAT",
      default: "text",
      help: "text, with the index; long, with time and topic too; lines, raw or base64",
    },
    json: { help: "print each entry as a line of JSON, its data in base64" },
    ...CLIENT_FLAGS,
  },
  examples: [
    "aleph log -f --tail 10",
    "aleph log --topic orders --since 2026-03-01T09:30Z --format long",
    "aleph log --from 7 --limit 1 --format raw > a.png",
  ],
  async run(args: Arguments): Promise<number> {
    const follow = args.has("follow");
    const tail = args.has("tail") ? args.integer("tail", 0) : undefined;
    if (tail !== undefined && args.sourceOf("from") === "flag") {
      throw new UsageError("give --from or --tail, not both");
    }
    const asked = args.has("limit") ? args.integer("limit", 1) : Infinity;
    const limit = follow ? asked : Math.min(asked, tail ?? Infinity);
    const format = formatterOf(args);
    const topic = topicFlag(args);
    const since = args.has("since")
      ? parsedFlag(args, "since", (text) => formatTime(parseTime(text)))
      : undefined;
    const from = tail === undefined ? args.integer("from", 0) : await tailStart(args, tail);
    if (limit === 0) return 0;
    using client = await openClient(args);
    const stop = new AbortController();
    const entries = client.log({ from, since, topic, follow, signal: stop.signal });
    await print(entries, limit, format, stop);
    return 0;
  },
};
