/** Submitting messages, and finding out what became of them. */
import { type Hex, KiB } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { quoted } from "../base/text.ts";
import type { Acknowledgement, WaitLevel } from "../contract/batches.ts";
import { encodePlaceProof, PROOF_HEADER, PROOF_VERSION } from "../contract/place_proof.ts";
import { checkSubmitOptions, WAIT_LEVELS } from "../contract/submission.ts";
import type { SubmitOptions } from "../node/service.ts";
import type { Api, Call } from "./call.ts";
import { HttpError, json } from "./responses.ts";
import type { BodyForm } from "./submitted_bodies.ts";

const BOOLEANS = ["true", "false"];

/** An acknowledgement waits no longer than this for the signatures of its proof. */
const PROOF_MS = 1000;

/** If there is no room, a larger request is refused before it is buffered and hashed, even a repeat. */
const LARGE_BYTES = 64 * KiB;

function optionsOf({ request, query }: Call): SubmitOptions {
  const options = {
    exclusive: query.choice("exclusive", "false", BOOLEANS) === "true",
    idempotencyKey: request.headers.get("idempotency-key") ?? undefined,
    topic: query.text("topic"),
  };
  checkSubmitOptions(options);
  return options;
}

export function submit(api: Api, call: Call, form: BodyForm): Promise<Response> {
  const { service, bodies, deadlines, limits } = api;
  const { request } = call;
  const wait = call.query.choice("wait", "ordered", WAIT_LEVELS);
  const { exclusive, idempotencyKey, topic } = optionsOf(call);
  const length = Number(request.headers.get("content-length"));
  if (length > LARGE_BYTES && length <= form.bytes) service.checkRoom(length);
  return bodies.withBody(request, form, (body) => {
    const signal = deadlines.signalAfter(limits.waitMs);
    const options = { wait, exclusive, idempotencyKey, topic, signal };
    return service.submit(form.pack(body, request), options).then(
      (acknowledgement) =>
        acknowledge(api, request, acknowledgement, wait === "accepted" ? 202 : 200),
      (error) => {
        throw signal.aborted ? notYet(wait, service.status().problem) : error;
      },
    );
  });
}

export function getBatch(api: Api, { request, path }: Call): Promise<Response> {
  const id = path.slice(path.lastIndexOf("/") + 1);
  if (!/^[0-9a-f]{64}$/i.test(id)) {
    throw new AlephError("invalid", `a batch's id is 64 hex digits, not ${quoted(id)}`);
  }
  return api.bodies.admit(0, () => report(api, request, id.toLowerCase()));
}

/** Takes the same request as `submit`, and submits nothing. */
export function findBatch(api: Api, call: Call, form: BodyForm): Promise<Response> {
  const { request } = call;
  const { idempotencyKey, ...options } = optionsOf(call);
  if (idempotencyKey === undefined) {
    throw new AlephError("invalid", "give the Idempotency-Key that the submission had");
  }
  return api.bodies.withBody(request, form, (body) => {
    const id = api.service.idOf(form.pack(body, request), { ...options, idempotencyKey });
    return report(api, request, id);
  });
}

async function report(api: Api, request: Request, id: Hex): Promise<Response> {
  const { service, deadlines, limits } = api;
  const found = await deadlines.within(limits.waitMs, (end) => service.find(id, end), () => {
    throw new HttpError(504, "timeout", "the search for the batch took too long; try again");
  });
  if (found !== undefined) return await acknowledge(api, request, found, 200);
  const cutOff = service.cutOff();
  if (cutOff !== null) {
    throw new AlephError("unavailable", `this node lacks batch ${id}, but ${cutOff}; ask another`);
  }
  throw new AlephError(
    "not_found",
    `this node knows no batch ${id}; it may be pruned, or still wait at the member that accepted it`,
  );
}

function acknowledge(
  { service, deadlines }: Api,
  { headers }: Request,
  { index, count, status, id }: Acknowledgement,
  httpStatus: number,
): Response | Promise<Response> {
  const fields = { index, count, status, id };
  if (index === undefined || headers.get(PROOF_HEADER) !== PROOF_VERSION) {
    return json(fields, httpStatus);
  }
  const signal = deadlines.signalAfter(PROOF_MS);
  return service.provePlace(index, signal).then(
    (proof) => json({ ...fields, proof: encodePlaceProof(proof).toBase64() }, httpStatus),
    (error) => {
      // The batch is in the log all the same, and its receipt can be asked for later.
      if (error instanceof AlephError || signal.aborted) return json(fields, httpStatus);
      throw error;
    },
  );
}

function notYet(wait: WaitLevel, problem: string | null): HttpError {
  const fate = wait === "accepted" ? "may still be ordered" : "stays accepted";
  return new HttpError(
    504,
    "timeout",
    `the submission is not ${wait} yet${problem === null ? "" : ` (${problem})`}, and ${fate}; ` +
      "repeat it only under the Idempotency-Key that it had, or it may enter the log twice",
  );
}
