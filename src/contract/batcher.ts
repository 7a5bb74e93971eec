/** Joins messages that are submitted at about the same time into batches. */
import { MiB } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { countMessages, packMessages } from "../poset/batch.ts";
import type { SubmitOptions, Submitted } from "./log.ts";
import { checkSubmitOptions, messageBytes } from "./submission.ts";

/** Submits one packed batch. */
export type Send = (body: Uint8Array, options: SubmitOptions) => Promise<Submitted>;

const BATCH_BYTES = MiB;
const MAX_IN_FLIGHT = 8;
const MAX_PENDING_BYTES = 256 * MiB;

/** What a message counts for beside its bytes, so that the limit bounds their number too. */
const MESSAGE_OVERHEAD = 256;

interface Draft {
  readonly messages: Uint8Array[];
  readonly answer: PromiseWithResolvers<Submitted>;
  weight: number;
}

/** Messages with the same options, which may share a batch. */
interface Lane {
  readonly options: SubmitOptions;
  readonly drafts: Draft[];
  inFlight: number;
}

function abortable<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (signal === undefined) return promise;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    signal.addEventListener("abort", abort, { once: true });
    promise.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

export class Batcher {
  readonly #send: Send;
  readonly #lanes = new Map<string, Lane>();
  #pending = 0;

  constructor(send: Send) {
    this.#send = send;
  }

  async submit(message: Uint8Array | string, options: SubmitOptions = {}): Promise<Submitted> {
    // A key stands for one batch, so a retry must not find the message in different company.
    if (options.idempotencyKey !== undefined) return await this.submitBatch([message], options);
    checkSubmitOptions(options);
    options.signal?.throwIfAborted();
    const bytes = messageBytes(message);
    const weight = this.#charge(bytes.length + MESSAGE_OVERHEAD);
    const lane = this.#laneOf(options);
    let draft = lane.drafts.at(-1);
    if (draft === undefined || draft.weight + weight > BATCH_BYTES) {
      lane.drafts.push(draft = { messages: [], answer: Promise.withResolvers(), weight: 0 });
      queueMicrotask(() => this.#flush(lane));
    }
    draft.weight += weight;
    const offset = draft.messages.push(bytes) - 1;
    const { status, index } = await abortable(draft.answer.promise, options.signal);
    return { status, index: index === undefined ? undefined : index + offset };
  }

  async submitBatch(
    messages: readonly (Uint8Array | string)[],
    options: SubmitOptions = {},
  ): Promise<Submitted> {
    checkSubmitOptions(options);
    options.signal?.throwIfAborted();
    const body = packMessages(messages.map(messageBytes));
    countMessages(body);
    const weight = this.#charge(body.length + MESSAGE_OVERHEAD);
    try {
      return await this.#send(body, options);
    } finally {
      this.#pending -= weight;
    }
  }

  #charge(weight: number): number {
    if (this.#pending + weight > MAX_PENDING_BYTES) {
      throw new AlephError("overloaded", "256 MiB of submissions are waiting; await some first");
    }
    this.#pending += weight;
    return weight;
  }

  #laneOf({ wait = "ordered", exclusive = false }: SubmitOptions): Lane {
    const name = exclusive ? `${wait} exclusive` : wait;
    let lane = this.#lanes.get(name);
    if (lane === undefined) {
      this.#lanes.set(name, lane = { options: { wait, exclusive }, drafts: [], inFlight: 0 });
    }
    return lane;
  }

  #flush(lane: Lane): void {
    // Exclusive messages are used for their order, which batches in flight together could swap.
    const limit = lane.options.exclusive ? 1 : MAX_IN_FLIGHT;
    for (const draft of lane.drafts.splice(0, limit - lane.inFlight)) {
      lane.inFlight++;
      this.#send(packMessages(draft.messages), lane.options)
        .then(draft.answer.resolve, draft.answer.reject)
        .finally(() => {
          lane.inFlight--;
          this.#pending -= draft.weight;
          this.#flush(lane);
        });
    }
  }
}
