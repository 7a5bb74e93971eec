/** Windows delivers no SIGTERM. */
const SIGNALS: readonly Deno.Signal[] = Deno.build.os === "windows"
  ? ["SIGINT", "SIGBREAK"]
  : ["SIGINT", "SIGTERM", "SIGHUP"];

/**
 * Turns a request to stop into an abort. A second request ends the program at once. The `ignored`
 * signals do nothing.
 */
export function interruption(ignored: readonly Deno.Signal[] = []): AbortSignal {
  const controller = new AbortController();
  for (const signal of SIGNALS.filter((signal) => !ignored.includes(signal))) {
    Deno.addSignalListener(
      signal,
      () => controller.signal.aborted ? Deno.exit(1) : controller.abort(),
    );
  }
  if (Deno.build.os !== "windows") {
    for (const signal of ignored) Deno.addSignalListener(signal, () => {});
  }
  return controller.signal;
}

export function whenAborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve();
    else signal.addEventListener("abort", () => resolve());
  });
}
