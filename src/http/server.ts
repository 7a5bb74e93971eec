import { setTimeout as sleep } from "node:timers/promises";
import { AlephError, messageOf } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import { quoted } from "../base/text.ts";
import type { Address } from "../config/address.ts";
import type { Service } from "../node/service.ts";
import type { TlsIdentity } from "../transport/link.ts";
import { Access } from "./access.ts";
import { type Api, Query } from "./call.ts";
import { dashboardResponse } from "./dashboard_route.ts";
import { Deadlines } from "./deadlines.ts";
import { LIMITS, type Limits } from "./limits.ts";
import { RequestBodies } from "./request_bodies.ts";
import { ResponseStreams } from "./response_streams.ts";
import { errorResponse, HttpError } from "./responses.ts";
import { routeOf } from "./routes.ts";

export interface ApiOptions {
  /** Port 0 takes any free port. */
  readonly address: Address;
  readonly token?: string;
  readonly tls?: TlsIdentity;
  readonly logger: Logger;
  readonly limits?: Partial<Limits>;
}

export interface ApiServer {
  readonly url: string;
  /** Call it after the service has stopped. It does not wait for any client. */
  shutdown(): Promise<void>;
}

/** How long the last answers get to reach their sockets. */
const FLUSH_MS = 50;
const CLOSE_MS = 1000;
const RELISTEN_MS = 2000;

/** Serves a node's HTTP API. Throws an `AlephError` if the options are unsafe or it cannot listen. */
export function serveApi(service: Service, options: ApiOptions): ApiServer {
  const { address, token, tls, logger } = options;
  const access = new Access(address.hostname, token);
  const closed = new AbortController();
  const handler = (request: Request): Promise<Response> => answer(api, request, logger);
  const server = listen(options, closed.signal, handler);
  const { hostname, port } = server.addr;
  const finished = keepServing(
    server,
    () => listen({ ...options, address: { hostname, port } }, closed.signal, handler),
    closed.signal,
    logger,
  );
  const limits = { ...LIMITS, ...options.limits };
  const deadlines = new Deadlines();
  const bodies = new RequestBodies(limits, deadlines);
  const streams = new ResponseStreams(limits, deadlines, logger);
  const api: Api = { service, limits, access, deadlines, bodies, streams };

  // The runtime's graceful shutdown waits for stalled clients, and cannot be forced once begun.
  const close = async (): Promise<void> => {
    await sleep(FLUSH_MS);
    streams.close();
    deadlines.close();
    await sleep(FLUSH_MS);
    closed.abort();
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, CLOSE_MS);
      finished.finally(() => clearTimeout(timer)).then(resolve, () => resolve());
    });
  };
  let closing: Promise<void> | undefined;
  return {
    url: `${tls ? "https" : "http"}://${hostOf({ ...address, port })}`,
    shutdown: (): Promise<void> => closing ??= close(),
  };
}

function hostOf({ hostname, port }: Address): string {
  return `${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
}

function listen(
  { address, tls }: ApiOptions,
  signal: AbortSignal,
  handler: (request: Request) => Promise<Response>,
): Deno.HttpServer<Deno.NetAddr> {
  try {
    return Deno.serve({ ...address, ...tls, signal, onListen: (): void => {} }, handler);
  } catch (error) {
    if (error instanceof Deno.errors.NotCapable) throw error;
    const cause = error instanceof Deno.errors.AddrInUse
      ? "the address is in use; stop what listens there, or choose another with --api"
      : `${messageOf(error)}; check --api${tls ? ", the certificate and its key" : ""}`;
    throw new AlephError("configuration", `cannot serve the API on ${hostOf(address)}: ${cause}`);
  }
}

/**
 * The runtime stops listening when an accept fails, as it does once idle clients hold every
 * descriptor, and Deno 2.7 does not say so while a connection is left. A free port shows it.
 */
async function keepServing(
  first: Deno.HttpServer,
  again: () => Deno.HttpServer,
  signal: AbortSignal,
  logger: Logger,
): Promise<void> {
  let finished = first.finished.catch(() => {});
  while (await sleep(RELISTEN_MS, true, { signal }).catch(() => false)) {
    try {
      finished = again().finished.catch(() => {});
      logger("warn", "the API had stopped listening; clients may hold too many connections");
    } catch (error) {
      if (!(error instanceof AlephError)) throw error;
    }
  }
  await finished;
}

async function answer(api: Api, request: Request, logger: Logger): Promise<Response> {
  try {
    const response = await dispatch(api, request);
    if (request.method !== "HEAD") return response;
    await response.body?.cancel();
    return new Response(null, response);
  } catch (error) {
    const expected = error instanceof AlephError || error instanceof HttpError;
    if (!expected) logger("error", "an API request failed", { cause: messageOf(error) });
    const late = error instanceof HttpError && error.status === 408;
    if (!late) await api.bodies.discard(request);
    return errorResponse(
      expected ? error : new HttpError(500, "internal", "the node failed; its log says why"),
    );
  }
}

function dispatch(api: Api, request: Request): Response | Promise<Response> {
  const { url, headers } = request;
  api.access.checkSite(request);
  const start = url.indexOf("/", url.indexOf("//") + 2);
  const mark = url.indexOf("?", start);
  const path = mark < 0 ? url.slice(start) : url.slice(start, mark);
  const route = routeOf(path);
  if (route === undefined) {
    const asset = dashboardResponse(path);
    if (asset === undefined) {
      throw new AlephError("not_found", `no route ${quoted(path)}; /v1/openapi.json lists them`);
    }
    checkMethod(request, path, "GET");
    return asset;
  }
  if (!route.open) api.access.checkBearer(headers);
  checkMethod(request, path, route.method);
  const query = new Query(mark < 0 ? "" : url.slice(mark + 1), route.query ?? []);
  return route.handle(api, { request, path, query });
}

function checkMethod({ method }: Request, path: string, allowed: "GET" | "POST"): void {
  if (method === allowed || (method === "HEAD" && allowed === "GET")) return;
  throw new HttpError(405, "method_not_allowed", `${quoted(path)} takes ${allowed} only`, {
    allow: allowed === "GET" ? "GET, HEAD" : allowed,
  });
}
