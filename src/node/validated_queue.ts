import { AlephError } from "../base/errors.ts";
import type { ValidatedBatch } from "../contract/batches.ts";
import type { Service } from "./service.ts";

/** What a queued batch counts for beside its body. */
const BATCH_OVERHEAD = 1024;

/**
 * The validated batches from now on, after those that are not yet ordered. The node never waits for
 * the reader: one that falls `limitBytes` behind gets an error in place of a silent gap.
 * With `topic`, other batches are left out. Abort `signal` to stop watching.
 */
export function queueValidated(
  service: Service,
  limitBytes: number,
  signal: AbortSignal,
  topic?: string,
): AsyncGenerator<ValidatedBatch, never> {
  signal.throwIfAborted();
  const queue = new Set<{ readonly validated: ValidatedBatch }>();
  let bytes = 0;
  let failure: { readonly error: unknown } | undefined;
  let wake = (): void => {};
  const fail = (error: unknown): void => {
    failure ??= { error };
    queue.clear();
    wake();
  };
  const unwatch = service.watchValidated((validated) => {
    if (failure !== undefined || (topic !== undefined && topic !== validated.batch.topic)) return;
    queue.add({ validated });
    bytes += validated.body.length + BATCH_OVERHEAD;
    if (bytes <= limitBytes) return wake();
    fail(gap("overloaded", "this reader fell too far behind"));
  }, () => fail(gap("unavailable", "the node is stopping or catching up")));
  signal.addEventListener("abort", () => {
    unwatch();
    fail(signal.reason);
  }, { once: true });

  return (async function* (): AsyncGenerator<ValidatedBatch, never> {
    while (true) {
      for (const item of queue) {
        queue.delete(item);
        bytes -= item.validated.body.length + BATCH_OVERHEAD;
        yield item.validated;
      }
      if (failure !== undefined) throw failure.error;
      await new Promise<void>((resolve) => wake = resolve);
    }
  })();
}

function gap(code: "overloaded" | "unavailable", cause: string): AlephError {
  return new AlephError(
    code,
    `validated messages were missed because ${cause}; watch again, and find them in the log`,
  );
}
