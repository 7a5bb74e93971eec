import { utf8 } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Submitted } from "../contract/log.ts";
import { checkSubmitOptions, WAIT_LEVELS } from "../contract/submission.ts";
import { apiAddresses, CLIENT_FLAGS, firstStatus, openClient } from "./api_flags.ts";
import type { Arguments, Command } from "./command.ts";
import { writeOut } from "./standard_io.ts";
import { INPUT_FLAGS, inputOf, joined } from "./submit_input.ts";
import { SubmitProgress } from "./submit_progress.ts";
import { topicFlag } from "./topic_flag.ts";

/** What a shell reports for a program that Ctrl-C ended. */
const INTERRUPTED = 130;

function report({ status, index: first }: Submitted, count: number, json: boolean): string {
  return Array.from({ length: count }, (_, offset) => {
    const index = first === undefined ? undefined : first + offset;
    return `${json ? JSON.stringify({ index, status }) : index ?? status}\n`;
  }).join("");
}

/** A member that waits for a quorum just gives no answer, so it is asked for the reason. */
async function reasonForSilence(args: Arguments): Promise<string> {
  try {
    const { name, ready, problem, peers, quorum } = await firstStatus(args);
    if (ready) {
      return ` ${name} has links to a quorum of ${quorum}, which is slow or has only just gone silent.`;
    }
    const down = peers.filter((peer) => peer.member && !peer.connected).map((peer) => peer.name);
    const missing = down.length === 0 ? "" : `; it lacks ${down.join(", ")}`;
    return ` ${name} cannot order it now: ${problem}${missing}.`;
  } catch (error) {
    if (!(error instanceof AlephError)) throw error;
    return "";
  }
}

async function run(args: Arguments): Promise<number> {
  const wait = args.choice("wait", WAIT_LEVELS);
  const exclusive = args.has("exclusive");
  const topic = topicFlag(args);
  const givenKey = args.optional("idempotency-key");
  const batches = inputOf(args);
  checkSubmitOptions({ idempotencyKey: givenKey });
  using client = await openClient(args);
  const progress = new SubmitProgress(wait, givenKey !== undefined);
  const interrupt = (): never => {
    console.error(`aleph: interrupted. ${progress.describe()}`);
    Deno.exit(INTERRUPTED);
  };
  Deno.addSignalListener("SIGINT", interrupt);
  try {
    for await (const batch of givenKey === undefined ? batches : joined(batches)) {
      const idempotencyKey = givenKey ?? crypto.randomUUID();
      progress.sending(batch, idempotencyKey);
      const options = { wait, exclusive, topic, idempotencyKey };
      const submitted = await client.submitBatch(batch.messages, options);
      progress.acknowledged();
      const lines = report(submitted, batch.messages.length, args.has("json"));
      await writeOut(utf8(lines)).catch((error) => {
        // Stopping with success here, as other commands do, would hide the input that is left.
        if (!(error instanceof Deno.errors.BrokenPipe)) throw error;
      });
    }
    if (!progress.begun) console.error("aleph: the input holds no message");
    return 0;
  } catch (cause) {
    if (!(cause instanceof AlephError)) throw cause;
    const silent = progress.pending && ["unavailable", "overloaded"].includes(cause.code);
    // Of several members, one may have taken the batch before the others refused it.
    const denied = ["forbidden", "unsupported"].includes(cause.code) &&
      apiAddresses(args).length === 1;
    if (denied || cause.code === "too_large") progress.refused();
    const reason = silent ? await reasonForSilence(args) : "";
    throw new AlephError(cause.code, `${cause.message}.${reason} ${progress.describe()}`, {
      cause,
    });
  } finally {
    Deno.removeSignalListener("SIGINT", interrupt);
  }
}

export const command: Command = {
  operands: { usage: "[MESSAGE... | -]", min: 0, max: Infinity },
  description:
    "Submits each MESSAGE, or else each line of standard input or --file, and prints the\n" +
    "index of each. With the default --wait they enter the log in the order given. Lines enter it\n" +
    "in UTF-8 and without their ends, and blank ones are skipped.",
  flags: {
    ...INPUT_FLAGS,
    wait: { value: "LEVEL", default: "ordered", help: "accepted, validated or ordered" },
    "idempotency-key": { value: "KEY", help: "the same key and input enter the log only once" },
    topic: { value: "TOPIC", help: "a name by which readers can choose these messages" },
    exclusive: { help: "keep them in the order of the first member's chain" },
    json: { help: "print a line of JSON for each message" },
    ...CLIENT_FLAGS,
  },
  examples: [
    "aleph submit hello",
    "seq 1000 | aleph submit",
    "aleph submit --format raw --file a.png",
  ],
  run,
};
