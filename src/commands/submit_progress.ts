/** How far a submission got, and how to go on from there without doubling a message. */
import type { WaitLevel } from "../contract/batches.ts";
import type { InputBatch, LineRange } from "./submit_input.ts";

function linesAre({ first, last }: LineRange): string {
  return first === last ? `line ${first} is` : `lines ${first} to ${last} are`;
}

export class SubmitProgress {
  readonly #wait: WaitLevel;
  readonly #keyGiven: boolean;
  /** Any batch has been sent. */
  begun = false;
  #done: LineRange | undefined;
  #pending: { readonly lines: LineRange | undefined; readonly key: string } | undefined;

  constructor(wait: WaitLevel, keyGiven: boolean) {
    this.#wait = wait;
    this.#keyGiven = keyGiven;
  }

  /** A batch has been sent, and not acknowledged. */
  get pending(): boolean {
    return this.#pending !== undefined;
  }

  sending({ lines }: InputBatch, key: string): void {
    this.begun = true;
    this.#pending = { lines, key };
  }

  acknowledged(): void {
    const lines = this.#pending?.lines;
    this.#done = lines && { first: this.#done?.first ?? lines.first, last: lines.last };
    this.#pending = undefined;
  }

  /** The batch that was sent is known not to have been taken. */
  refused(): void {
    this.#pending = undefined;
  }

  /** Sentences for a run that ends early. */
  describe(): string {
    const done = this.#done;
    const state = this.#wait === "ordered" ? "in the log" : this.#wait;
    const before = done === undefined ? "" : `Of the input, ${linesAre(done)} already ${state}. `;
    if (this.#pending === undefined) {
      return done === undefined
        ? "Nothing was submitted."
        : `${before}Nothing later was submitted; go on with --lines ${done.last + 1}-`;
    }
    const { lines, key } = this.#pending;
    const doubt =
      "unconfirmed and may still be ordered. To retry without doubling, repeat the command";
    if (this.#keyGiven) return `The input is ${doubt} with the same --idempotency-key`;
    if (lines === undefined) return `The input is ${doubt} with --idempotency-key ${key}`;
    return `${before}Its ${linesAre(lines)} ${doubt} with --lines ${lines.first}-${lines.last} ` +
      `--idempotency-key ${key} and then, for any later lines, with --lines ${
        lines.last + 1
      }- alone`;
  }
}
