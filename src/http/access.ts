/** Who may use the API, and for what. */
import { AlephError } from "../base/errors.ts";
import { quoted } from "../base/text.ts";
import { isLoopback } from "../config/address.ts";
import { checkToken } from "../config/token.ts";
import { type NamedToken, type Right, RIGHTS } from "../config/tokens_file.ts";
import { hostOf, Origins } from "./origins.ts";
import { HttpError } from "./responses.ts";
import { TokenTable } from "./token_table.ts";

export interface Tokens {
  /** The single token, which has every right. */
  readonly token?: string;
  readonly tokens?: readonly NamedToken[];
}

export interface AccessOptions extends Tokens {
  /** The origins of other sites' pages that may call. */
  readonly corsOrigins?: readonly string[];
}

/** What the sender of a request may do. */
export interface Caller {
  /** Null unless it has a named token. */
  readonly name: string | null;
  readonly rights: readonly Right[];
  /** Aborted when its token is withdrawn or loses a right. */
  readonly withdrawal: AbortController;
}

/** A caller without a valid token. */
const STRANGER: Caller = { name: null, rights: [], withdrawal: new AbortController() };

function hostnameOf(host: string): string {
  return host.toLowerCase().replace(/:\d+$/, "").replace(/^\[(.*)\]$/, "$1");
}

export function lacksRight({ name }: Caller, needed: string): AlephError {
  return new AlephError("forbidden", `the token ${quoted(name ?? "")} lacks the right ${needed}`);
}

export class Access {
  readonly origins: Origins;
  #given: Tokens = {};
  #callers: readonly Caller[] = [];
  #table = new TokenTable<Caller>();
  /** The last host that passed the check. */
  #loopbackHost: string | undefined;
  /** Everyone, as long as the API has no token. */
  #anyone: Caller | undefined = { name: null, rights: RIGHTS, withdrawal: new AbortController() };

  /** Throws if other machines can reach `hostname` and there is no token. */
  constructor(hostname: string, options: AccessOptions) {
    this.setTokens(options);
    const guarded = this.#anyone === undefined;
    if (!guarded && !isLoopback(hostname)) {
      throw new AlephError(
        "configuration",
        `the API on ${hostname} can be reached from other machines and needs a token; ` +
          "give one with --token-file, ALEPH_TOKEN or --tokens, or listen on 127.0.0.1",
      );
    }
    this.origins = new Origins(options.corsOrigins ?? [], guarded);
  }

  /** What is left out stays as it is. If it throws, nothing has changed. */
  setTokens({ token = this.#given.token, tokens = this.#given.tokens }: Tokens): void {
    if (token === undefined && tokens === undefined) return;
    if (token !== undefined) checkToken(token);
    const duplicate = tokens?.find((named) => named.token === token);
    if (duplicate !== undefined) {
      throw new AlephError(
        "configuration",
        `the token ${
          quoted(duplicate.name)
        } is also the single token, which has every right; change one`,
      );
    }
    const single = token === undefined ? [] : [{ name: null, token, rights: RIGHTS }];
    const table = new TokenTable<Caller>();
    const callers = [...single, ...tokens ?? []].map(({ name, token, rights }): Caller => {
      const before = this.#table.find(token);
      const kept = before?.rights.every((right) => rights.includes(right)) ? before : undefined;
      const caller = { name, rights, withdrawal: kept?.withdrawal ?? new AbortController() };
      table.add(token, caller);
      return caller;
    });
    const staying = new Set(callers.map(({ withdrawal }) => withdrawal));
    const earlier = this.#anyone === undefined ? this.#callers : [this.#anyone];
    this.#given = { token, tokens };
    this.#callers = callers;
    this.#table = table;
    this.#anyone = undefined;
    for (const { withdrawal } of earlier) if (!staying.has(withdrawal)) withdrawal.abort();
  }

  /** Keeps out web pages that rebind their name to loopback. */
  checkHost(request: Request): void {
    if (this.#anyone === undefined) return;
    const host = hostOf(request);
    if (host === this.#loopbackHost) return;
    if (isLoopback(hostnameOf(host))) return void (this.#loopbackHost = host);
    throw new AlephError(
      "forbidden",
      "without a token this API answers only to localhost, 127.0.0.1 and [::1]; " +
        "use one of these names, or start the node with a token",
    );
  }

  /** Throws unless the caller has one of the rights. */
  admit(headers: Headers, needs: readonly Right[] | "nothing"): Caller {
    if (this.#anyone !== undefined) return this.#anyone;
    const header = headers.get("authorization");
    const given = /^bearer +(\S+)$/i.exec(header ?? "")?.[1];
    const caller = given === undefined ? undefined : this.#table.find(given);
    if (needs === "nothing") return caller ?? STRANGER;
    if (caller === undefined) {
      throw new HttpError(
        401,
        "unauthorized",
        `the token is ${header === null ? "missing" : "wrong"}; ` +
          'send the node\'s token as "Authorization: Bearer TOKEN"',
        { "www-authenticate": "Bearer" },
      );
    }
    for (const right of needs) if (caller.rights.includes(right)) return caller;
    throw lacksRight(caller, needs.map((right) => `"${right}"`).join(" or "));
  }
}
