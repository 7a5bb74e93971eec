/** Makes system calls of this process fail, with strace attached from outside. */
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

export interface Tracing {
  readonly faults?: readonly Fault[];
  /** Only the files whose names match. */
  readonly files?: RegExp;
  /** Other threads too. strace counts the calls of each thread apart. */
  readonly allThreads?: boolean;
}

export interface Call {
  readonly name: string;
  /** Nothing for this one. */
  readonly thread: string | undefined;
}

export interface Traced<T> {
  readonly result: T;
  /** The calls on the folder, in order. */
  readonly calls: readonly Call[];
  /** Those that were made to fail. */
  readonly failed: readonly Call[];
}

const NAMES = [
  files.IDENTITY,
  files.NEW_IDENTITY,
  files.LOCK,
  files.SCRATCH,
  files.JOURNAL,
  files.PROGRESS,
  ...["", "-wal", "-shm", "-journal"].map((ending) => files.DATABASE + ending),
  ...Array.from({ length: EPOCHS }, (_, epoch) => files.segmentName(epoch)),
  // The folder itself.
  "",
];

/** Runs `action` while the calls on a data folder are traced, and some fail. Throws if it cannot trace. */
export async function traced<T>(
  folder: string,
  { faults = [], files = /^/, allThreads = false }: Tracing,
  action: () => T | Promise<T>,
): Promise<Traced<T>> {
  const output = `${folder}.trace`;
  const self = basename(Deno.readLinkSync("/proc/thread-self"));
  const tracer = new Deno.Command("strace", {
    args: [
      ...allThreads ? ["--follow-forks", `--attach=${Deno.pid}`] : [`--attach=${self}`],
      `--output=${output}`,
      "--string-limit=0",
      ...NAMES.filter((name) => files.test(name)).map((name) =>
        `--trace-path=${join(folder, name)}`
      ),
      ...faults.map(({ call, error, when }) => `--inject=${call}:error=${error}:when=${when}`),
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
  const callsIn = (lines: string[], pattern: RegExp): Call[] =>
    lines.flatMap((line) => {
      const [, thread, name] = pattern.exec(line) ?? [];
      return name === undefined ? [] : { name, thread: thread === self ? undefined : thread };
    });
  return {
    result,
    calls: callsIn(lines, /^(\d+)? *(\w+)\(/),
    // A call that another thread interrupted ends in a line of its own.
    failed: callsIn(lines, /^(\d+)? *(?:<\.\.\. )?(\w+).*\(INJECTED\)$/),
  };
}
