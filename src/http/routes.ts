/** Every route of the API. `openapi.ts` describes the same table. */
import { KiB, utf8 } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { formatPeersFile } from "../config/peers_file.ts";
import { type Right, RIGHTS } from "../config/tokens_file.ts";
import { postBarrier } from "./barrier_route.ts";
import type { Api, Call } from "./call.ts";
import { POSET_UNITS } from "./limits.ts";
import { getLog } from "./log_route.ts";
import { metricsResponse } from "./metrics.ts";
import { describeApi } from "./openapi.ts";
import { getReceipt } from "./receipt_route.ts";
import type { BodyLimit } from "./request_bodies.ts";
import { json, JSON_TYPE } from "./responses.ts";
import { streamLog, streamValidated } from "./stream_routes.ts";
import { findBatch, getBatch, submit } from "./submit_routes.ts";
import { type BodyForm, MANY_MESSAGES, ONE_MESSAGE } from "./submitted_bodies.ts";

export interface Route {
  readonly method: "GET" | "POST";
  /** The query parameters that it takes. */
  readonly query?: readonly string[];
  /** The caller's token must have one of these rights. */
  readonly needs: readonly Right[] | "nothing";
  readonly handle: (api: Api, call: Call) => Response | Promise<Response>;
}

const ANY_RIGHT = RIGHTS;
const APPROVAL_LIMIT: BodyLimit = { bytes: 64 * KiB, refusal: "an approval exceeds 64 KiB" };

function submitting(form: BodyForm): Route {
  const handle: Route["handle"] = (api, call) => submit(api, call, form);
  return { method: "POST", needs: ["submit"], query: ["wait", "exclusive", "topic"], handle };
}

function finding(form: BodyForm): Route {
  const handle: Route["handle"] = (api, call) => findBatch(api, call, form);
  return { method: "POST", needs: ["read", "submit"], query: ["exclusive", "topic"], handle };
}

export const ROUTES: ReadonlyMap<string, Route> = new Map<string, Route>([
  ["/v1/messages", submitting(ONE_MESSAGE)],
  ["/v1/batches", submitting(MANY_MESSAGES)],
  ["/v1/messages/find", finding(ONE_MESSAGE)],
  ["/v1/batches/find", finding(MANY_MESSAGES)],
  ["/v1/batches/{id}", { method: "GET", needs: ["read", "submit"], handle: getBatch }],
  ["/v1/barrier", { method: "POST", needs: ["read"], handle: postBarrier }],
  ["/v1/log", {
    method: "GET",
    needs: ["read"],
    query: ["from", "limit", "wait", "since", "topic"],
    handle: getLog,
  }],
  ["/v1/log/stream", {
    method: "GET",
    needs: ["read"],
    query: ["from", "since", "topic"],
    handle: streamLog,
  }],
  ["/v1/validated/stream", {
    method: "GET",
    needs: ["read"],
    query: ["topic"],
    handle: streamValidated,
  }],
  ["/v1/receipts/{index}", { method: "GET", needs: ["read", "submit"], handle: getReceipt }],
  ["/v1/status", {
    method: "GET",
    needs: ANY_RIGHT,
    handle: ({ service }) => json(service.status()),
  }],
  ["/v1/poset", { method: "GET", needs: ["read"], query: ["limit"], handle: getPoset }],
  ["/v1/committee", {
    method: "GET",
    needs: ANY_RIGHT,
    handle: ({ service }) => json(service.committee()),
  }],
  ["/v1/committee/approvals", { method: "POST", needs: ["admin"], handle: postApproval }],
  ["/v1/peers", { method: "GET", needs: ["read"], handle: getPeers }],
  ["/v1/access", { method: "GET", needs: ANY_RIGHT, handle: getAccess }],
  ["/v1/openapi.json", {
    method: "GET",
    needs: ANY_RIGHT,
    handle: () => json(describeApi(ROUTES)),
  }],
  ["/healthz", { method: "GET", needs: "nothing", handle: () => json({ alive: true }) }],
  ["/readyz", { method: "GET", needs: "nothing", handle: getReady }],
  ["/metrics", {
    method: "GET",
    needs: ["metrics"],
    handle: (api) => metricsResponse(api.service, api.figures()),
  }],
]);

export function routeOf(path: string): Route | undefined {
  const named = (name: string): Route | undefined => ROUTES.get(path.replace(/[^/]*$/, name));
  return ROUTES.get(path) ?? named("{index}") ?? named("{id}");
}

function getPoset({ service, streams }: Api, { query }: Call): Response {
  const limit = query.integer("limit", POSET_UNITS.default, 1, POSET_UNITS.maximum);
  streams.checkRoom();
  return streams.bytes(utf8(JSON.stringify(service.sketch(limit)) + "\n"), JSON_TYPE);
}

function postApproval({ service, bodies }: Api, call: Call): Promise<Response> {
  return bodies.withBody(call.request, APPROVAL_LIMIT, async (approval) => {
    await service.approve(approval);
    return json(service.committee(), 202);
  });
}

function getPeers({ service, streams }: Api): Response {
  return streams.bytes(utf8(formatPeersFile(service.roster)), JSON_TYPE);
}

function getAccess(_: Api, { caller: { name, rights } }: Call): Response {
  return json({ name, rights });
}

function getReady({ service }: Api, { caller }: Call): Response {
  const { ready, problem } = service.status();
  if (ready) return json({ ready });
  // The cause may name peers, which only holders of a token may learn.
  const cause = caller.rights.length > 0 ? problem : null;
  throw new AlephError("unavailable", cause ?? "the node is not ready");
}
