import type { Barrier } from "../contract/log.ts";
import type { Runner } from "./runner.ts";
import { Waiting } from "./waiting.ts";

/** The callers that wait for a barrier. */
export class BarrierWaits {
  readonly #waiting = new Waiting<undefined, Barrier & { readonly last: number }>();

  async wait(runner: Runner, signal: AbortSignal | undefined): Promise<Barrier> {
    const own = runner.act((member) => {
      member.handle({ type: "barrier" });
      return member.engine.barriers.open!;
    });
    const { logLength } = await this.#waiting.wait(undefined, ({ last }) => last >= own, signal);
    return { logLength };
  }

  onPassed(last: number, logLength: number): void {
    this.#waiting.offer(undefined, { last, logLength });
  }

  failAll(error: unknown): void {
    this.#waiting.failAll(error);
  }
}
