import { concat, MiB, totalLength, utf8 } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Submitted } from "../contract/log.ts";
import { WAIT_LEVELS } from "../contract/submission.ts";
import { MAX_BATCH_BYTES, MAX_MESSAGE_BYTES } from "../poset/batch.ts";
import { CLIENT_FLAGS, openClient } from "./api_flags.ts";
import { type Arguments, type Command, UsageError } from "./command.ts";
import { readAll, writeOut } from "./message_text.ts";

const FORMATS = ["lines", "raw", "base64"] as const;
type Format = typeof FORMATS[number];

const NEWLINE = 0x0a;

/** Room for the largest message in base64. */
const MAX_LINE_BYTES = 2 * MiB;

/** The lines that each read completes, so that a slow pipe is not waited for. */
async function* inputLines(): AsyncGenerator<Uint8Array[], void> {
  let rest: Uint8Array = new Uint8Array();
  for await (const chunk of Deno.stdin.readable) {
    rest = concat([rest, chunk]);
    const lines: Uint8Array[] = [];
    for (let end; (end = rest.indexOf(NEWLINE)) >= 0; rest = rest.subarray(end + 1)) {
      lines.push(rest.subarray(0, end));
    }
    if (lines.length > 0) yield lines;
    if (rest.length > MAX_LINE_BYTES) {
      throw new AlephError("too_large", "a line of the input exceeds a message's limit of 1 MiB");
    }
  }
  if (rest.length > 0) yield [rest];
}

async function* batchesOf(
  operands: readonly string[],
  format: Format,
): AsyncGenerator<Uint8Array[], void> {
  if (operands.length === 0 && format === "raw") {
    const refusal = "the input exceeds a message's limit of 1 MiB; split it, or submit its hash";
    return yield [await readAll(Deno.stdin.readable, MAX_MESSAGE_BYTES, refusal)];
  }
  let count = 0;
  const decode = (line: Uint8Array): Uint8Array => {
    count++;
    try {
      return Uint8Array.fromBase64(new TextDecoder().decode(line));
    } catch {
      throw new AlephError("invalid", `message ${count} of the input is not standard base64`);
    }
  };
  for await (const lines of operands.length > 0 ? [operands.map(utf8)] : inputLines()) {
    yield format === "base64" ? lines.map(decode) : lines;
  }
}

/** A key stands for one batch, whose bounds must not depend on how a pipe delivers its bytes. */
async function* joined(batches: AsyncIterable<Uint8Array[]>): AsyncGenerator<Uint8Array[], void> {
  const parts: Uint8Array[][] = [];
  let bytes = 0;
  for await (const batch of batches) {
    parts.push(batch);
    if ((bytes += totalLength(batch) + 4 * batch.length) <= MAX_BATCH_BYTES) continue;
    throw new AlephError("too_large", "one --idempotency-key covers 16 MiB; split the input");
  }
  if (parts.length > 0) yield parts.flat();
}

function report({ status, index: first }: Submitted, count: number, json: boolean): string {
  return Array.from({ length: count }, (_, offset) => {
    const index = first === undefined ? undefined : first + offset;
    return `${json ? JSON.stringify({ index, status }) : index ?? status}\n`;
  }).join("");
}

export const command: Command = {
  operands: { usage: "[MESSAGE...]", min: 0, max: Infinity },
  description: "Submits each MESSAGE, or else each line of standard input, and prints the index\n" +
    "of each. With the default --wait they enter the log in the order given.",
  flags: {
    format: {
      value: "FORMAT",
      default: "lines",
      help: "lines; raw, for all input as one message; or base64, a message a line",
    },
    wait: { value: "LEVEL", default: "ordered", help: "accepted, validated or ordered" },
    "idempotency-key": { value: "KEY", help: "the same key and input enter the log only once" },
    exclusive: { help: "keep them in the order of the first member's chain" },
    json: { help: "print a line of JSON for each message" },
    ...CLIENT_FLAGS,
  },
  examples: ["aleph submit hello", "seq 1000 | aleph submit", "aleph submit --format raw < a.png"],
  async run(args: Arguments): Promise<number> {
    const options = {
      wait: args.choice("wait", WAIT_LEVELS),
      idempotencyKey: args.optional("idempotency-key"),
      exclusive: args.has("exclusive"),
    };
    const batches = batchesOf(args.operands, args.choice("format", FORMATS));
    if (args.operands.length === 0 && Deno.stdin.isTerminal()) {
      throw new UsageError("give a MESSAGE, or pipe messages in");
    }
    using client = await openClient(args);
    for await (const batch of options.idempotencyKey === undefined ? batches : joined(batches)) {
      const submitted = await client.submitBatch(batch, options);
      await writeOut(utf8(report(submitted, batch.length, args.has("json")))).catch((error) => {
        // Stopping with success here, as other commands do, would hide the input that is left.
        if (!(error instanceof Deno.errors.BrokenPipe)) throw error;
      });
    }
    return 0;
  },
};
