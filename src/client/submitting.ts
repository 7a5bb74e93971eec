/** Submits packed batches, and finds them again. */
import { toHex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Roster } from "../config/peers_file.ts";
import { queryOf } from "../contract/filter.ts";
import type { FindOptions, SubmitOptions, Submitted } from "../contract/log.ts";
import { PROOF_HEADER, PROOF_VERSION } from "../contract/place_proof.ts";
import { checkIndex, WAIT_LEVELS } from "../contract/submission.ts";
import { describeBatch, nonceOfKey } from "../poset/batch.ts";
import { MAX_RECEIPT_BYTES } from "../receipts/receipt.ts";
import { checkByReceipt } from "./checks.ts";
import { RequestError } from "./endpoint.ts";
import type { Failover } from "./failover.ts";
import { PlaceChecker } from "./place_check.ts";

export class Submitter {
  /** The log is at least this long, by the answers so far. */
  known = 0;
  readonly #failover: Failover;
  readonly #checking: { readonly roster: Roster; readonly places: PlaceChecker } | undefined;

  constructor(failover: Failover, roster: Roster | undefined) {
    this.#failover = failover;
    this.#checking = roster && { roster, places: new PlaceChecker(roster) };
  }

  submit(body: Uint8Array, options: SubmitOptions): Promise<Submitted> {
    const { wait = "ordered" } = options;
    // A page that is served over plain HTTP has no `randomUUID`.
    const idempotencyKey = options.idempotencyKey ??
      toHex(crypto.getRandomValues(new Uint8Array(16)));
    return this.#post(`/v1/batches?wait=${wait}&`, body, { ...options, idempotencyKey }, wait);
  }

  async find(body: Uint8Array, options: FindOptions): Promise<Submitted | undefined> {
    try {
      return await this.#post("/v1/batches/find?", body, options, "accepted");
    } catch (error) {
      if (error instanceof RequestError && error.code === "not_found") return undefined;
      throw error;
    }
  }

  #post(
    route: string,
    body: Uint8Array,
    { exclusive = false, idempotencyKey, topic, signal }: FindOptions,
    least: Submitted["status"],
  ): Promise<Submitted> {
    const checking = this.#checking;
    const path = `${route}exclusive=${exclusive}${queryOf({ topic })}`;
    const headers = {
      "content-type": "application/octet-stream",
      "idempotency-key": idempotencyKey,
      ...checking && { [PROOF_HEADER]: PROOF_VERSION },
    };
    // The creator is part of an exclusive batch's identity, so a second member would log it again.
    return this.#failover.run(async (endpoint, attempt) => {
      const answer = await endpoint.json(path, {
        ...attempt,
        body,
        headers,
        limit: MAX_RECEIPT_BYTES,
      });
      const submitted = submittedOf(answer, least);
      const { index } = submitted;
      if (index === undefined) return submitted;
      if (checking !== undefined) {
        const { roster, places } = checking;
        const batch = describeBatch(body, nonceOfKey(idempotencyKey), exclusive, topic);
        if (answer.proof !== undefined) places.check({ index, batch }, answer.proof);
        else await checkByReceipt({ endpoint, attempt, roster }, { index, batch }, answer.id);
      }
      this.known = Math.max(this.known, index + 1);
      return submitted;
    }, { signal, firstOnly: exclusive });
  }
}

function submittedOf(answer: Record<string, unknown>, wait: Submitted["status"]): Submitted {
  const status = answer.status as Submitted["status"];
  if (WAIT_LEVELS.indexOf(status) < WAIT_LEVELS.indexOf(wait)) {
    throw new AlephError("invalid", `it acknowledged a submission that is not ${wait}`);
  }
  if (status !== "ordered") return { status, index: undefined };
  checkIndex(answer.index);
  return { status, index: answer.index };
}
