/** Makes system calls of this thread fail, with strace attached from outside. */
import { basename, join } from "node:path";
import * as files from "../../src/store/files.ts";

/** strace takes no patterns, so the files of this many epochs are named to it. */
const EPOCHS = 64;

export interface Fault {
  readonly call: string;
  readonly error: string;
  /** Which of the calls fail, counted from 1: like `3`, or `3+` for all from there on. */
  readonly when: string;
}

export interface Traced<T> {
  readonly result: T;
  /** The name of each call on the folder, in order. */
  readonly calls: readonly string[];
  /** The lines of the calls that were made to fail. */
  readonly failed: readonly string[];
}

function pathsIn(folder: string): string[] {
  const { IDENTITY, NEW_IDENTITY, LOCK, SCRATCH, DATABASE, WAL, PROGRESS, segmentName } = files;
  const names = [IDENTITY, NEW_IDENTITY, LOCK, SCRATCH, DATABASE, WAL, PROGRESS, ""].concat(
    [`${DATABASE}-shm`, `${DATABASE}-journal`],
    Array.from({ length: EPOCHS }, (_, epoch) => segmentName(epoch)),
  );
  return names.map((name) => join(folder, name));
}

/** Runs `action` while the calls on a data folder are traced, and some fail. Throws if it cannot trace. */
export async function traced<T>(
  folder: string,
  fault: Fault | undefined,
  action: () => T | Promise<T>,
): Promise<Traced<T>> {
  const output = `${folder}.trace`;
  const tracer = new Deno.Command("strace", {
    args: [
      `--attach=${basename(Deno.readLinkSync("/proc/thread-self"))}`,
      `--output=${output}`,
      "--string-limit=0",
      ...pathsIn(folder).map((path) => `--trace-path=${path}`),
      ...fault ? [`--inject=${fault.call}:error=${fault.error}:when=${fault.when}`] : [],
    ],
    stdin: "null",
    stderr: "piped",
  }).spawn();
  const messages = tracer.stderr.pipeThrough(new TextDecoderStream()).getReader();
  let result: T;
  try {
    for (let text = ""; !/Process \d+ attached/.test(text);) {
      const { value } = await messages.read();
      if (value === undefined) throw new Error(`strace cannot attach: ${text.trim()}`);
      text += value;
    }
    result = await action();
  } finally {
    await tracer[Symbol.asyncDispose]();
    await messages.cancel();
  }
  const lines = Deno.readTextFileSync(output).split("\n");
  return {
    result,
    calls: lines.flatMap((line) => /^(\w+)\(/.exec(line)?.[1] ?? []),
    failed: lines.filter((line) => line.endsWith("(INJECTED)")),
  };
}
