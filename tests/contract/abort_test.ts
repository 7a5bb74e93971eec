import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import { abortable, onAbort, sleep } from "../../src/contract/abort.ts";

const listeners = (signal: AbortSignal) => getEventListeners(signal, "abort").length;

Deno.test("all who wait on a signal share one listener, and the last to stop removes it", () => {
  const controller = new AbortController();
  let calls = 0;
  const count = () => calls++;
  const wait = () => Array.from({ length: 20 }, () => onAbort(controller.signal, count));
  for (const stop of wait()) stop();
  assert.equal(listeners(controller.signal), 0);
  wait()[0]!();
  assert.equal(listeners(controller.signal), 1);
  controller.abort();
  assert.equal(calls, 19);
  onAbort(controller.signal, count);
  assert.equal(calls, 20);
});

Deno.test("a wait ends with the signal's reason, whether that came before or during it", async () => {
  const controller = new AbortController();
  const { signal } = controller;
  await sleep(1, signal);
  assert.equal(await abortable(Promise.resolve(7), signal), 7);
  const waits = () => [sleep(3_600_000, signal), abortable(new Promise(() => {}), signal)];
  const during = waits();
  controller.abort("enough");
  for (const result of await Promise.allSettled([...during, ...waits()])) {
    assert.deepEqual(result, { status: "rejected", reason: "enough" });
  }
});
