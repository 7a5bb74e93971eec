/**
 * Waiting on abort signals. Node warns of a leak once a signal has eleven listeners, and its
 * `AbortSignal.any` does leak, so all who wait on a signal share one listener.
 */

const waiting = new WeakMap<AbortSignal, Set<() => void>>();

function tellWaiting(this: AbortSignal): void {
  for (const callback of [...waiting.get(this)!]) callback();
}

/** Calls back when the signal is aborted, or now if it is. Gives a function that cancels. */
export function onAbort(signal: AbortSignal | undefined, callback: () => void): () => void {
  if (signal?.aborted) callback();
  if (signal === undefined || signal.aborted) return (): void => {};
  const callbacks = waiting.get(signal) ?? new Set();
  if (callbacks.size === 0) {
    waiting.set(signal, callbacks);
    signal.addEventListener("abort", tellWaiting);
  }
  const own = (): void => callback();
  callbacks.add(own);
  return (): void => {
    callbacks.delete(own);
    if (callbacks.size === 0) signal.removeEventListener("abort", tellWaiting);
  };
}

/** Rejects with the signal's reason if that comes first. */
export function abortable<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (signal === undefined) return promise;
  return new Promise((resolve, reject) => {
    const stop = onAbort(signal, () => reject(signal.reason));
    promise.then(resolve, reject).finally(stop);
  });
}

export function sleep(milliseconds: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      stop();
      resolve();
    }, milliseconds);
    const stop = onAbort(signal, () => {
      clearTimeout(timer);
      reject(signal.reason);
    });
  });
}
