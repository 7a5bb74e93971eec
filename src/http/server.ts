import { setTimeout as sleep } from "node:timers/promises";
import { AlephError, messageOf } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import { quoted } from "../base/text.ts";
import { type Address, formatAddress } from "../config/address.ts";
import { CertificateWatch, checkRenewal } from "../node/certificates.ts";
import type { Service } from "../node/service.ts";
import { STORE_DESCRIPTORS } from "../transport/descriptors.ts";
import type { TlsIdentity } from "../transport/link.ts";
import { Port } from "../transport/port.ts";
import { Access, type AccessOptions, type Tokens } from "./access.ts";
import { type Api, Query } from "./call.ts";
import { type Activity, Connections } from "./connections.ts";
import { dashboardResponse } from "./dashboard_route.ts";
import { Deadlines } from "./deadlines.ts";
import { LIMITS, type Limits } from "./limits.ts";
import type { ServerFigures } from "./metrics.ts";
import { preflightResponse } from "./origins.ts";
import { RequestBodies } from "./request_bodies.ts";
import { ResponseStreams } from "./response_streams.ts";
import { errorResponse, HttpError } from "./responses.ts";
import { routeOf } from "./routes.ts";

export interface ApiOptions extends AccessOptions {
  /** Port 0 takes any free port. */
  readonly address: Address;
  readonly tls?: TlsIdentity;
  readonly logger: Logger;
  /** How many lines the logger has lost, for the metrics. */
  readonly logLinesDropped?: () => number;
  readonly limits?: Partial<Limits>;
}

export interface ApiServer {
  readonly url: string;
  /** Takes new tokens, then a new certificate. Throws an `AlephError` at one that it refuses. */
  reload(changes: Tokens & Pick<ApiOptions, "tls">): Promise<void>;
  /** Call it after the service has stopped. It does not wait for any client. */
  shutdown(): Promise<void>;
}

/** How long the last answers get to reach their sockets. */
const FLUSH_MS = 50;
const CLOSE_MS = 1000;

/** Kept from the API: for each peer a dialled and an accepted connection, and a few for strangers. */
const PEER_DESCRIPTORS = { each: 2, strangers: 8 };

/** Serves a node's HTTP API. Throws an `AlephError` if the options are unsafe or it cannot listen. */
export function serveApi(service: Service, options: ApiOptions): ApiServer {
  const { address, tls, logger, logLinesDropped = (): number => 0 } = options;
  const access = new Access(address.hostname, options);
  const limits = { ...LIMITS, ...options.limits };
  using undo = new DisposableStack();
  const certificates = undo.adopt(new CertificateWatch(logger), (watch) => watch.close());
  certificates.watch("api", tls?.cert);
  const connections = new Connections({
    limits,
    logger,
    reserve: (): number =>
      STORE_DESCRIPTORS + PEER_DESCRIPTORS.strangers + PEER_DESCRIPTORS.each * service.peerCount,
    answer(request, activity): Promise<Response> {
      const origin = request.headers.get("origin");
      const response = respond(api, request, origin, activity, logger);
      return origin === null ? response : response.then((r) => access.origins.share(r, origin));
    },
  });
  undo.defer(() => void connections.close());
  const port = new Port({
    address,
    tls,
    alpnProtocols: ["h2", "http/1.1"],
    purpose: "serve the API",
    flag: "--api",
    makeRoom: (): boolean => connections.makeRoom(),
    onConnection: (conn): void => connections.add(conn),
  });
  undo.move();
  const deadlines = new Deadlines();
  const bodies = new RequestBodies(limits, deadlines);
  const streams = new ResponseStreams(limits, deadlines, logger);
  const figures = (): ServerFigures => ({
    connections: connections.count,
    connectionsEvicted: connections.evicted,
    logLinesDropped: logLinesDropped(),
    certificateExpiries: { ...service.certificateExpiries, ...certificates.expiries },
  });
  const api: Api = { service, limits, access, deadlines, bodies, streams, figures };

  const reload: ApiServer["reload"] = async (changes) => {
    access.setTokens(changes);
    if (changes.tls === undefined) return;
    checkRenewal("api", changes.tls);
    await port.setTls(changes.tls);
    certificates.watch("api", changes.tls.cert);
  };
  const close = async (): Promise<void> => {
    certificates.close();
    await sleep(FLUSH_MS);
    streams.cutAll();
    deadlines.close();
    await sleep(FLUSH_MS);
    await port.close();
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, CLOSE_MS);
      connections.close().finally(() => clearTimeout(timer)).then(resolve);
    });
  };
  let closing: Promise<void> | undefined;
  return {
    url: `${tls ? "https" : "http"}://${formatAddress(port.address)}`,
    reload,
    shutdown: (): Promise<void> => closing ??= close(),
  };
}

async function respond(
  api: Api,
  request: Request,
  origin: string | null,
  activity: Activity,
  logger: Logger,
): Promise<Response> {
  let streamEnd: AbortSignal | undefined;
  activity.requests++;
  try {
    const response = await dispatch(api, request, origin);
    streamEnd = api.streams.endOf(response);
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
  } finally {
    activity.noteAnswer(streamEnd);
  }
}

function dispatch(api: Api, request: Request, origin: string | null): Response | Promise<Response> {
  const { url, headers } = request;
  api.access.checkHost(request);
  if (origin !== null) {
    api.access.origins.check(request, origin);
    if (request.method === "OPTIONS") return preflightResponse(request);
  }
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
  const caller = api.access.admit(headers, route.needs);
  checkMethod(request, path, route.method);
  const query = new Query(mark < 0 ? "" : url.slice(mark + 1), route.query ?? []);
  return route.handle(api, { request, path, query, caller });
}

function checkMethod({ method }: Request, path: string, allowed: "GET" | "POST"): void {
  if (method === allowed || (method === "HEAD" && allowed === "GET")) return;
  throw new HttpError(405, "method_not_allowed", `${quoted(path)} takes ${allowed} only`, {
    allow: allowed === "GET" ? "GET, HEAD" : allowed,
  });
}
