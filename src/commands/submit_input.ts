/** The messages that `aleph submit` is given, in batches. */
import { statSync } from "node:fs";
import { totalLength, utf8 } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { printable, quoted } from "../base/text.ts";
import { MAX_BATCH_BYTES, MAX_MESSAGE_BYTES } from "../poset/batch.ts";
import { type Arguments, type Flag, UsageError } from "./command.ts";
import { chunksOf, readAll } from "./standard_io.ts";
import { type Line, lineTooLong, textLines } from "./text_lines.ts";

const FORMATS = ["lines", "raw", "base64"] as const;
type Format = typeof FORMATS[number];

/** Nothing but spaces, or the Ctrl-Z with which some Windows programs end a file. */
// deno-lint-ignore no-control-regex
const BLANK = /^[\s\x1a]*$/;

export const INPUT_FLAGS: Readonly<Record<string, Flag>> = {
  file: { value: "FILE", short: "f", help: "read this file in place of standard input" },
  format: {
    value: "FORMAT",
    default: "lines",
    help: "lines of text; raw, for all input as one message; or base64, a message a line",
  },
  encoding: { value: "NAME", help: "of lines that are not UTF-8 or UTF-16, like windows-1252" },
  lines: { value: "FIRST-LAST", help: "submit only these lines; FIRST- goes on to the end" },
};

export interface LineRange {
  readonly first: number;
  readonly last: number;
}

export interface InputBatch {
  readonly messages: readonly Uint8Array[];
  /** Where they stand, if the input has lines. */
  readonly lines?: LineRange;
}

function rangeOf(args: Arguments): LineRange {
  const text = args.optional("lines") ?? "1-";
  const [, from, dash, to] = /^(\d{1,15})(-(\d{1,15})?)?$/.exec(text) ?? [];
  const [first, last] = [Number(from), Number(dash === undefined ? from : to ?? Infinity)];
  if (first >= 1 && last >= first) return { first, last };
  throw new UsageError(`--lines must be like 5-20 or 21-, not "${text}"`);
}

function encodingOf(args: Arguments): string | undefined {
  try {
    return args.has("encoding") ? new TextDecoder(args.text("encoding")).encoding : undefined;
  } catch {
    throw new UsageError(`--encoding must be like windows-1252, not "${args.text("encoding")}"`);
  }
}

function fromBase64(text: string, place: string): Uint8Array {
  try {
    return Uint8Array.fromBase64(text);
  } catch {
    throw new AlephError("invalid", `${place} is not standard base64`);
  }
}

/** Nothing for a blank line of text. In base64 an empty line is the empty message. */
function messageOfLine(line: Line, format: Format): Uint8Array | undefined {
  const text = line.text();
  if (format === "lines" && BLANK.test(text)) return undefined;
  const message = format === "lines" ? utf8(text) : fromBase64(text, `line ${line.number}`);
  if (message.length > MAX_MESSAGE_BYTES) throw lineTooLong(line.number);
  return message;
}

/** Gives every line before a bad one, so that the outcome does not depend on the size of reads. */
async function* lineBatches(
  input: AsyncIterable<Line[]>,
  format: Format,
  range: LineRange,
): AsyncGenerator<InputBatch, void> {
  for await (const lines of input) {
    const messages: Uint8Array[] = [];
    let [first, last] = [0, 0];
    try {
      for (const line of lines) {
        if (line.number < range.first || line.number > range.last) continue;
        const message = messageOfLine(line, format);
        if (message === undefined) continue;
        messages.push(message);
        [first, last] = [first || line.number, line.number];
      }
    } finally {
      if (messages.length > 0) yield { messages, lines: { first, last } };
    }
    if ((lines.at(-1)?.number ?? 0) >= range.last) return;
  }
}

async function* rawBatch(path: string): AsyncGenerator<InputBatch, void> {
  const refusal = "the input exceeds a message's limit of 1 MiB; split it, or submit its hash";
  yield { messages: [await readAll(chunksOf(path, path), MAX_MESSAGE_BYTES, refusal)] };
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function operandBatch({ operands, plainOperands }: Arguments, format: Format): InputBatch {
  const messages = operands.map((text, i) =>
    format === "base64" ? fromBase64(text, `message ${i + 1}`) : utf8(text)
  );
  // curl reads the file after an @.
  const name = plainOperands.find((text) => isFile(text) || isFile(text.replace(/^@/, "")));
  if (name !== undefined) {
    const hint = `${quoted(name)} names a file, and is submitted as it stands; ` +
      "to submit a file's content, use --file";
    console.error(`aleph: ${printable(hint)}`);
  }
  return { messages };
}

/** Checks the flags at once, and reads only as the batches are taken. */
export function inputOf(args: Arguments): AsyncIterable<InputBatch> | InputBatch[] {
  const format = args.choice("format", FORMATS);
  const { operands, plainOperands } = args;
  const dash = plainOperands.includes("-");
  if ((dash && operands.length > 1) || (args.has("file") && operands.length > 0)) {
    throw new UsageError(
      'give messages, or --file, or "-" for standard input; "-- -" submits a dash',
    );
  }
  const given = operands.length > 0 && !dash;
  const forLines = ["lines", "encoding"].find((flag) => args.has(flag));
  if (forLines !== undefined && (given || format === "raw")) {
    throw new UsageError(`--${forLines} is for lines from a file or standard input`);
  }
  if (given) return [operandBatch(args, format)];
  if (!dash && !args.has("file") && Deno.stdin.isTerminal()) {
    throw new UsageError("give a MESSAGE or --file, or pipe messages in");
  }
  const path = args.optional("file") ?? "-";
  if (format === "raw") return rawBatch(path);
  return lineBatches(textLines(chunksOf(path, path), encodingOf(args)), format, rangeOf(args));
}

/** A key stands for one batch, whose bounds must not depend on how a pipe delivers its bytes. */
export async function* joined(
  batches: AsyncIterable<InputBatch> | InputBatch[],
): AsyncGenerator<InputBatch, void> {
  const parts: InputBatch[] = [];
  let bytes = 0;
  for await (const batch of batches) {
    parts.push(batch);
    bytes += totalLength(batch.messages) + 4 * batch.messages.length;
    if (bytes <= MAX_BATCH_BYTES) continue;
    throw new AlephError("too_large", "one --idempotency-key covers 16 MiB; split the input");
  }
  if (parts.length === 0) return;
  const [start, end] = [parts[0]!.lines, parts.at(-1)!.lines];
  yield {
    messages: parts.flatMap((part) => part.messages),
    lines: start && end && { first: start.first, last: end.last },
  };
}
