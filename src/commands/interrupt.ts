/** Windows delivers no SIGTERM. */
const SIGNALS: readonly Deno.Signal[] = Deno.build.os === "windows"
  ? ["SIGINT", "SIGBREAK"]
  : ["SIGINT", "SIGTERM", "SIGHUP"];

/**
 * Turns a request to stop into an abort. A second request ends the program at once. A server leaves
 * SIGHUP alone, since listening for it would undo `nohup`.
 */
export function interruption({ server = false } = {}): AbortSignal {
  const controller = new AbortController();
  for (const signal of SIGNALS) {
    if (server && signal === "SIGHUP") continue;
    Deno.addSignalListener(
      signal,
      () => controller.signal.aborted ? Deno.exit(1) : controller.abort(),
    );
  }
  return controller.signal;
}

export function whenAborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve();
    else signal.addEventListener("abort", () => resolve());
  });
}
