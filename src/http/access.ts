/** Who may use the API. */
import { createHash, timingSafeEqual } from "node:crypto";
import { AlephError } from "../base/errors.ts";
import { isLoopback } from "../config/address.ts";
import { checkToken } from "../config/token.ts";
import { HttpError } from "./responses.ts";

function hostnameOf(host: string): string {
  return host.toLowerCase().replace(/:\d+$/, "").replace(/^\[(.*)\]$/, "$1");
}

/** Digests have one length, so comparing them does not tell the token's. */
function digestOf(token: string): Uint8Array {
  return createHash("sha256").update(token).digest();
}

export class Access {
  #digest: Uint8Array | undefined;

  /** Refuses to guard an address that others can reach with no token. */
  constructor(hostname: string, token: string | undefined) {
    if (token !== undefined) checkToken(token);
    else if (!isLoopback(hostname)) {
      throw new AlephError(
        "configuration",
        `the API on ${hostname} can be reached from other machines and needs a token; ` +
          "give one with --token-file or ALEPH_TOKEN, or listen on 127.0.0.1",
      );
    }
    this.#digest = token === undefined ? undefined : digestOf(token);
  }

  /** Returns whether it differs from the token before. */
  setToken(token: string): boolean {
    checkToken(token);
    const [before, digest] = [this.#digest, digestOf(token)];
    this.#digest = digest;
    return before === undefined || !timingSafeEqual(before, digest);
  }

  /** Keeps out web pages: those of another origin, and those that rebind their name to loopback. */
  checkSite({ headers, url }: Request): void {
    // HTTP/2, which browsers choose over TLS, has no Host: the name is in the URL alone.
    const host = headers.get("host") ?? url.split("/", 3)[2]!;
    if (this.#digest === undefined && !isLoopback(hostnameOf(host))) {
      throw new AlephError(
        "forbidden",
        "without a token this API answers only to localhost, 127.0.0.1 and [::1]; " +
          "use one of these names, or start the node with a token",
      );
    }
    const origin = headers.get("origin")?.toLowerCase();
    if (origin === undefined) return;
    const own = host.toLowerCase();
    if (origin === `http://${own}` || origin === `https://${own}`) return;
    throw new AlephError(
      "forbidden",
      "pages of another origin may not use this API; call it from your own server",
    );
  }

  admits(headers: Headers): boolean {
    if (this.#digest === undefined) return true;
    const given = /^bearer +(\S+)$/i.exec(headers.get("authorization") ?? "")?.[1];
    return given !== undefined && timingSafeEqual(digestOf(given), this.#digest);
  }

  checkBearer(headers: Headers): void {
    if (this.admits(headers)) return;
    throw new HttpError(
      401,
      "unauthorized",
      `the token is ${headers.has("authorization") ? "wrong" : "missing"}; ` +
        'send the node\'s token as "Authorization: Bearer TOKEN"',
      { "www-authenticate": "Bearer" },
    );
  }
}
