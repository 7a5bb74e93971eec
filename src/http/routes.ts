/** Every route of the API. `openapi.ts` describes the same table. */
import { KiB, utf8 } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import type { Api, Call } from "./call.ts";
import { getLog } from "./log_route.ts";
import { metricsResponse } from "./metrics.ts";
import { OPENAPI } from "./openapi.ts";
import { getReceipt, streamLog, streamValidated } from "./read_routes.ts";
import type { BodyLimit } from "./request_bodies.ts";
import { json, JSON_TYPE } from "./responses.ts";
import { postBatch, postMessage } from "./submit_routes.ts";

export interface Route {
  readonly method: "GET" | "POST";
  /** The query parameters that it takes. */
  readonly query?: readonly string[];
  /** It needs no token. */
  readonly open?: boolean;
  readonly handle: (api: Api, call: Call) => Response | Promise<Response>;
}

const SUBMIT_QUERY = ["wait", "exclusive", "topic"];
const DEFAULT_UNITS = 200;
const MAX_UNITS = 2000;
const APPROVAL_LIMIT: BodyLimit = { bytes: 64 * KiB, refusal: "an approval exceeds 64 KiB" };

export const ROUTES: ReadonlyMap<string, Route> = new Map<string, Route>([
  ["/v1/messages", { method: "POST", query: SUBMIT_QUERY, handle: postMessage }],
  ["/v1/batches", { method: "POST", query: SUBMIT_QUERY, handle: postBatch }],
  ["/v1/log", {
    method: "GET",
    query: ["from", "limit", "wait", "since", "topic"],
    handle: getLog,
  }],
  ["/v1/log/stream", { method: "GET", query: ["from", "since", "topic"], handle: streamLog }],
  ["/v1/validated/stream", { method: "GET", query: ["topic"], handle: streamValidated }],
  ["/v1/receipts/{index}", { method: "GET", handle: getReceipt }],
  ["/v1/status", { method: "GET", handle: ({ service }) => json(service.status()) }],
  ["/v1/poset", { method: "GET", query: ["limit"], handle: getPoset }],
  ["/v1/committee", { method: "GET", handle: ({ service }) => json(service.committee()) }],
  ["/v1/committee/approvals", { method: "POST", handle: postApproval }],
  ["/v1/openapi.json", { method: "GET", handle: () => json(OPENAPI) }],
  ["/healthz", { method: "GET", open: true, handle: () => json({ alive: true }) }],
  ["/readyz", { method: "GET", open: true, handle: getReady }],
  ["/metrics", { method: "GET", handle: (api) => metricsResponse(api.service, api.figures()) }],
]);

export function routeOf(path: string): Route | undefined {
  return ROUTES.get(path) ?? ROUTES.get(path.replace(/[^/]*$/, "{index}"));
}

function getPoset({ service, streams }: Api, { query }: Call): Response {
  const limit = query.integer("limit", DEFAULT_UNITS, 1, MAX_UNITS);
  streams.checkRoom();
  return streams.bytes(utf8(JSON.stringify(service.sketch(limit)) + "\n"), JSON_TYPE);
}

function postApproval({ service, bodies }: Api, call: Call): Promise<Response> {
  return bodies.withBody(call.request, APPROVAL_LIMIT, async (approval) => {
    await service.approve(approval);
    return json(service.committee(), 202);
  });
}

function getReady({ service, access }: Api, { request }: Call): Response {
  const { ready, problem } = service.status();
  if (ready) return json({ ready });
  // The cause may name peers, which only holders of the token may learn.
  const cause = access.admits(request.headers) ? problem : null;
  throw new AlephError("unavailable", cause ?? "the node is not ready");
}
