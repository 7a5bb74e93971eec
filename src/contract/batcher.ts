/** Joins messages that are submitted at about the same time into batches. */
import { MiB } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { withResolvers } from "../base/standard.ts";
import { packMessages } from "../poset/batch.ts";
import { abortable } from "./abort.ts";
import type { Ordered, SubmitOptions, Submitted, Unordered } from "./log.ts";
import { batchBody, checkSubmitOptions, messageBytes } from "./submission.ts";

type Message = Uint8Array | string;
type UntilOrdered = SubmitOptions & { readonly wait?: "ordered" };

/** Submits one packed batch. The answer has an index exactly if its status is `ordered`. */
export type Send = (body: Uint8Array, options: SubmitOptions) => Promise<Submitted>;

const BATCH_BYTES = MiB;
const MAX_IN_FLIGHT = 8;
const MAX_PENDING_BYTES = 256 * MiB;

/** What a message counts for beside its bytes, so that the limit bounds their number too. */
const MESSAGE_OVERHEAD = 256;

interface Draft {
  readonly topic: string | undefined;
  readonly messages: Uint8Array[];
  readonly answer: PromiseWithResolvers<Submitted>;
  weight: number;
}

/** Messages with the same wait level and mark. Those of one topic may share a batch. */
interface Lane {
  readonly options: SubmitOptions;
  readonly drafts: Draft[];
  /** The newest unsent draft of each topic. */
  readonly open: Map<string | undefined, Draft>;
  inFlight: number;
}

export class Batcher {
  readonly #send: Send;
  readonly #lanes = new Map<string, Lane>();
  #pending = 0;

  constructor(send: Send) {
    this.#send = send;
  }

  submit(message: Message, options?: UntilOrdered): Promise<Ordered>;
  submit(message: Message, options?: SubmitOptions): Promise<Ordered | Unordered>;
  async submit(message: Message, options: SubmitOptions = {}): Promise<Submitted> {
    // A key stands for one batch, so the message goes alone: a retry must make the same batch.
    if (options.idempotencyKey !== undefined) return await this.submitBatch([message], options);
    checkSubmitOptions(options);
    options.signal?.throwIfAborted();
    const bytes = messageBytes(message);
    const weight = this.#charge(bytes.length + MESSAGE_OVERHEAD);
    const lane = this.#laneOf(options);
    const { topic } = options;
    // An exclusive message must not pass one of another topic by joining an earlier draft.
    let draft = lane.options.exclusive ? lane.drafts.at(-1) : lane.open.get(topic);
    if (draft === undefined || draft.topic !== topic || draft.weight + weight > BATCH_BYTES) {
      draft = { topic, messages: [], answer: withResolvers(), weight: 0 };
      lane.drafts.push(draft);
      lane.open.set(topic, draft);
      queueMicrotask(() => this.#flush(lane));
    }
    draft.weight += weight;
    const offset = draft.messages.push(bytes) - 1;
    const { status, index } = await abortable(draft.answer.promise, options.signal);
    return { status, index: index === undefined ? undefined : index + offset };
  }

  submitBatch(messages: readonly Message[], options?: UntilOrdered): Promise<Ordered>;
  submitBatch(messages: readonly Message[], options?: SubmitOptions): Promise<Ordered | Unordered>;
  async submitBatch(
    messages: readonly Message[],
    options: SubmitOptions = {},
  ): Promise<Submitted> {
    checkSubmitOptions(options);
    options.signal?.throwIfAborted();
    const body = batchBody(messages);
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
      lane = { options: { wait, exclusive }, drafts: [], open: new Map(), inFlight: 0 };
      this.#lanes.set(name, lane);
    }
    return lane;
  }

  #flush(lane: Lane): void {
    // Exclusive messages are used for their order, which batches in flight together could swap.
    const limit = lane.options.exclusive ? 1 : MAX_IN_FLIGHT;
    for (const draft of lane.drafts.splice(0, limit - lane.inFlight)) {
      const { topic } = draft;
      if (lane.open.get(topic) === draft) lane.open.delete(topic);
      lane.inFlight++;
      this.#send(packMessages(draft.messages), { ...lane.options, topic })
        .then(draft.answer.resolve, draft.answer.reject)
        .finally(() => {
          lane.inFlight--;
          this.#pending -= draft.weight;
          this.#flush(lane);
        });
    }
  }
}
