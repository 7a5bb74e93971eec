/** Feeds a parser, and watches for a foreign exception, a hang and an outsized allocation. */
import { getHeapStatistics } from "node:v8";
import { runInNewContext } from "node:vm";
import { MiB } from "../../src/base/bytes.ts";
import { AlephError } from "../../src/base/errors.ts";

/** Far more than any input is long, and less than the limits that a false length could claim. */
export const MAX_ALLOCATION_BYTES: number = 4 * MiB;
const SLICE_INPUTS = 500;
const HANG_MS = 60_000;

export interface Target {
  next(): Uint8Array;
  /** Throws an `AlephError` to refuse. */
  parse(input: Uint8Array): void;
  close?(): void;
}

export interface Failure {
  readonly kind: "crash" | "hang" | "allocation";
  readonly detail: string;
  /** In base64. */
  readonly input: string;
}

export interface Outcome {
  accepted: number;
  refused: number;
  failure?: Failure;
}

/** Buffers lie outside the heap. Each part is read alone, so a collection of one hides no growth of the other. */
function measured(action: () => void): number {
  const before = getHeapStatistics();
  action();
  const after = getHeapStatistics();
  return Math.max(
    after.external_memory - before.external_memory,
    after.used_heap_size - before.used_heap_size,
  );
}

/** Stops at the first failure. A hang is a slice of inputs that outlasts `hangMs`. */
export function fuzz(target: Target, inputs: number, hangMs: number = HANG_MS): Outcome {
  const outcome: Outcome = { accepted: 0, refused: 0 };
  let input: Uint8Array = new Uint8Array();
  let verdict: "accepted" | "refused" = "accepted";
  const fail = (kind: Failure["kind"], detail: string): void => {
    outcome.failure = { kind, detail, input: input.toBase64() };
  };
  const parse = (): void => {
    try {
      target.parse(input);
      verdict = "accepted";
    } catch (error) {
      if (!(error instanceof AlephError)) throw error;
      verdict = "refused";
    }
  };
  const left = (): number => outcome.failure ? 0 : inputs - outcome.accepted - outcome.refused;
  const slice = (): void => {
    for (let count = Math.min(SLICE_INPUTS, left()); count > 0; count--) {
      input = target.next();
      const grown = measured(parse);
      // Tables that are built on first use, and the compiler, allocate once only.
      if (grown > MAX_ALLOCATION_BYTES && [1, 2].some(() => measured(parse) > grown / 2)) {
        return fail("allocation", `${grown} bytes for an input of ${input.length}`);
      }
      outcome[verdict]++;
    }
  };
  try {
    // Only the engine's own watchdog can stop a loop that never yields.
    while (left() > 0) runInNewContext("slice()", { slice }, { timeout: hangMs });
  } catch (error) {
    const hung = (error as { code?: string }).code === "ERR_SCRIPT_EXECUTION_TIMEOUT";
    if (hung) fail("hang", `no end after ${hangMs} ms`);
    else fail("crash", (error as Error).stack ?? String(error));
  }
  target.close?.();
  return outcome;
}
