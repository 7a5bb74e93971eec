/** Single requests to one member, which may be slow, broken or lying. */
import { IN_DENO, isNotPermitted } from "../base/builtins.ts";
import { concat, KiB, MiB } from "../base/bytes.ts";
import { AlephError, type ErrorCode, PrunedError } from "../base/errors.ts";
import { jsonFields } from "../base/json.ts";
import { DISPOSE, parseUrl } from "../base/standard.ts";
import { printable } from "../base/text.ts";
import { checkToken } from "../config/token.ts";
import { onAbort } from "../contract/abort.ts";
import { needsRules2 } from "../crypto/committee.ts";
import { fetchFailureOf, TRUSTING_A_CA } from "./fetch_failure.ts";
import { describeProxy, httpClientFor } from "./proxy.ts";

export const DEFAULT_ATTEMPT_MS = 5000;

const MAX_ERROR_BYTES = 64 * KiB;
const MAX_ERROR_TEXT = 500;
const MAX_RETRY_AFTER_SECONDS = 10;

const CODE_OF: Readonly<Record<number, ErrorCode>> = {
  400: "invalid",
  401: "forbidden",
  403: "forbidden",
  404: "not_found",
  405: "not_found",
  413: "too_large",
  429: "overloaded",
};

/** A member's own errors are JSON, so these without it come from something in front of it. */
const PROXY_PROBLEMS: Readonly<Record<number, string>> = {
  413: "a proxy in front of the member refuses a request of this size; let it pass 16 MiB " +
    "(in nginx, client_max_body_size 16m)",
  502: "a proxy cannot reach the member behind it",
  504: "a proxy gave up waiting for the member behind it",
};

/** The member gave no answer, or answered with an error. */
export class RequestError extends AlephError {
  constructor(code: ErrorCode, message: string, readonly retryAfterMs?: number) {
    super(code, message);
  }
}

/** The member was reached, and its certificate was refused. */
export class CertificateError extends RequestError {}

export interface Credentials {
  readonly token?: string;
  /** The PEM of a private CA. With it, an address without a scheme means HTTPS. */
  readonly ca?: string;
}

export interface RequestOptions {
  /** With a body the request is a POST. */
  readonly body?: Uint8Array;
  readonly headers?: Readonly<Record<string, string>>;
  readonly signal?: AbortSignal;
  readonly timeoutMs?: number;
  /** The most bytes that the answer may have. The default is 1 MiB. */
  readonly limit?: number;
  readonly onHeaders?: (headers: Headers) => void;
}

/** Takes `HOST:PORT` or a URL, which may have a path in front of the routes. */
export function apiUrl(address: string, scheme = "http"): string {
  const url = parseUrl(address.includes("://") ? address : `${scheme}://${address}`);
  const plain = url !== null && url.username + url.password + url.search + url.hash === "";
  // The URL standard would read a bare port as an IPv4 address.
  if (plain && /^https?:$/.test(url.protocol) && !/^\d+$/.test(address)) {
    return url.href.replace(/\/+$/, "");
  }
  throw new AlephError(
    "configuration",
    "an API address must be like 127.0.0.1:7200 or https://host:7200, with no user or query",
  );
}

export class Endpoint implements Disposable {
  readonly url: string;
  readonly #authorization: Readonly<Record<string, string>>;
  readonly #ca: string | undefined;
  /** Made with the first request, since that may take the permission to use the network. */
  #http: { readonly client: Deno.HttpClient | undefined } | undefined;

  constructor(address: string, { token, ca }: Credentials = {}) {
    if (ca !== undefined && !IN_DENO) {
      throw new AlephError("unsupported", `the option "ca" needs Deno; ${TRUSTING_A_CA}`);
    }
    this.url = apiUrl(address, ca === undefined ? "http" : "https");
    if (token !== undefined) checkToken(token);
    this.#authorization = token === undefined ? {} : { authorization: `Bearer ${token}` };
    this.#ca = ca;
  }

  /** The body of a successful answer. Throws a `RequestError` or a `PrunedError` otherwise. */
  async bytes(path: string, options: RequestOptions = {}): Promise<Uint8Array> {
    const { body, signal, timeoutMs = DEFAULT_ATTEMPT_MS, limit = MiB } = options;
    signal?.throwIfAborted();
    const attempt = new AbortController();
    const abort = (): void => attempt.abort();
    const timer = setTimeout(abort, timeoutMs);
    const stopWaiting = onAbort(signal, abort);
    try {
      this.#http ??= { client: httpClientFor(new URL(this.url), this.#ca) };
      const response = await fetch(this.url + path, {
        method: body === undefined ? "GET" : "POST",
        body: body as BodyInit | undefined,
        headers: { ...options.headers, ...this.#authorization },
        // A member must not be able to send the client, and its token, somewhere else.
        redirect: "manual",
        signal: attempt.signal,
        client: this.#http.client,
      });
      const answer = await this.#read(response, response.ok ? limit : MAX_ERROR_BYTES);
      options.onHeaders?.(response.headers);
      if (response.ok) return answer;
      throw this.#refusal(response, answer, path);
    } catch (error) {
      signal?.throwIfAborted();
      if (error instanceof AlephError || isNotPermitted(error)) throw error;
      if (attempt.signal.aborted) {
        const problem = `${this.url} gave no answer in ${Math.round(timeoutMs / 100) / 10} s`;
        throw new RequestError("unavailable", this.#withProxy(problem));
      }
      const { text, ofCertificate } = fetchFailureOf(error);
      const problem = this.#withProxy(`cannot reach ${this.url}: ${text}`);
      throw new (ofCertificate ? CertificateError : RequestError)("unavailable", problem);
    } finally {
      clearTimeout(timer);
      stopWaiting();
    }
  }

  /** The fields of an answer in JSON, unchecked. */
  async json(path: string, options?: RequestOptions): Promise<Record<string, unknown>> {
    const fields = fieldsOf(await this.bytes(path, options));
    if (fields !== undefined) return fields;
    const problem = `${this.url} does not answer in JSON; is it a member's API?`;
    throw new AlephError("invalid", this.#withProxy(problem));
  }

  close(): void {
    this.#http?.client?.close();
  }

  [DISPOSE](): void {
    this.close();
  }

  /** For a failure that may be the proxy's, and not the member's. */
  #withProxy(problem: string): string {
    const proxy = describeProxy(new URL(this.url));
    return proxy === undefined ? problem : `${problem} (${proxy})`;
  }

  async #read(response: Response, limit: number): Promise<Uint8Array> {
    const chunks: Uint8Array[] = [];
    let length = 0;
    // Not every browser can iterate over a stream.
    const reader = response.body?.getReader();
    for (let chunk; (chunk = (await reader?.read())?.value) !== undefined;) {
      chunks.push(chunk);
      if ((length += chunk.length) <= limit) continue;
      await reader!.cancel();
      throw new RequestError("unavailable", `${this.url} sent an answer of over ${limit} bytes`);
    }
    return chunks.length === 1 ? chunks[0]! : concat(chunks);
  }

  #refusal({ status, headers }: Response, body: Uint8Array, path: string): AlephError {
    const { code, message, firstIndex } = Object(fieldsOf(body)?.error);
    if (status === 410 && Number.isSafeInteger(firstIndex)) {
      return new PrunedError(Number(/(?:from=|receipts\/)(\d+)/.exec(path)?.[1]), firstIndex);
    }
    // A member of the first release, which runs only rules 1, does not know these. It has no code
    // for that, so its text must serve.
    const unknown = /^unknown query parameter "(topic|since)"/.exec(
      typeof message === "string" ? message : "",
    )?.[1];
    const text = unknown !== undefined
      ? `this member's release is too old: ${needsRules2(`"${unknown}"`)}`
      : status === 401
      ? "the token is missing or wrong; give the node's own (--token-file or ALEPH_TOKEN)"
      : typeof message === "string"
      ? printable(message.slice(0, MAX_ERROR_TEXT))
      : this.#withProxy(`status ${status}; ${PROXY_PROBLEMS[status] ?? "is it a member's API?"}`);
    const seconds = Number(/^\d+$/.exec(headers.get("retry-after") ?? "")?.[0] ?? 1);
    const unsupported = status === 404
      ? path.startsWith("/v1/batches/find") && String(message).startsWith("no route")
      : status === 400 && (code === "unsupported" || unknown !== undefined);
    return new RequestError(
      unsupported ? "unsupported" : CODE_OF[status] ?? "unavailable",
      `${this.url}: ${text}`,
      status === 429 ? 1000 * Math.min(seconds, MAX_RETRY_AFTER_SECONDS) : undefined,
    );
  }
}

function fieldsOf(body: Uint8Array): Record<string, unknown> | undefined {
  return jsonFields(new TextDecoder().decode(body));
}
