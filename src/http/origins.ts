/** Which web pages may call the API, and the CORS headers that tell a browser so. */
import { AlephError } from "../base/errors.ts";
import { quoted } from "../base/text.ts";

const EVERY_ORIGIN = "*";

/** Browsers keep the answer to a preflight no longer than this. */
const PREFLIGHT_SECONDS = "7200";

/** As a browser sends it. Apps and extensions have schemes of their own. */
function parseOrigin(text: string): string {
  if (text === EVERY_ORIGIN) return text;
  const url = /^[a-z][a-z\d+.-]*:\/\/[^/?#@*\s\\]+\/?$/i.test(text) ? URL.parse(text) : null;
  if (url !== null) return `${url.protocol}//${url.host}`.toLowerCase();
  throw new AlephError(
    "configuration",
    `${quoted(text)} is no CORS origin; write a scheme, a host and any port, with no path, ` +
      "like https://app.example.org",
  );
}

export function hostOf({ headers, url }: Request): string {
  // HTTP/2, which browsers choose over TLS, has no Host: the name is in the URL alone.
  return headers.get("host") ?? url.split("/", 3)[2]!;
}

export class Origins {
  readonly #chosen: ReadonlySet<string>;

  constructor(chosen: readonly string[], guarded: boolean) {
    if (!Array.isArray(chosen)) throw new AlephError("configuration", "corsOrigins must be a list");
    this.#chosen = new Set(chosen.map(parseOrigin));
    if (guarded || !this.#chosen.has(EVERY_ORIGIN)) return;
    throw new AlephError(
      "configuration",
      "the CORS origin * would let every site that you visit use this API; " +
        "name the origins, or give the node a token",
    );
  }

  /** Throws unless the page is the node's own or a chosen one. */
  check(request: Request, origin: string): void {
    if (this.#isChosen(origin)) return;
    const [given, own] = [origin.toLowerCase(), hostOf(request).toLowerCase()];
    if (given === `http://${own}` || given === `https://${own}`) return;
    throw new AlephError(
      "forbidden",
      `pages of the origin ${quoted(origin)} may not use this API; allow it with --cors-origin`,
    );
  }

  /** Lets a chosen page read the answer. Cookies are never allowed, so `*` means every header. */
  share(response: Response, origin: string): Response {
    if (!this.#isChosen(origin)) return response;
    response.headers.set("access-control-allow-origin", origin);
    response.headers.set("access-control-expose-headers", "*");
    response.headers.set("vary", "origin");
    return response;
  }

  #isChosen(origin: string): boolean {
    return this.#chosen.has(origin.toLowerCase()) || this.#chosen.has(EVERY_ORIGIN);
  }
}

/** A preflight carries no token. Any path passes, so that the page can read the real refusal. */
export function preflightResponse({ headers }: Request): Response {
  return new Response(null, {
    status: 204,
    headers: {
      "access-control-allow-methods": "GET, HEAD, POST",
      "access-control-allow-headers": headers.get("access-control-request-headers") ?? "",
      "access-control-max-age": PREFLIGHT_SECONDS,
    },
  });
}
