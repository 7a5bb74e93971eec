/** The flags by which commands reach a node's API, and the token that guards it. */
import { AlephError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { type Client, connect } from "../client/client.ts";
import { apiUrl, type Credentials, Endpoint } from "../client/endpoint.ts";
import { isThisMachine } from "../config/address.ts";
import { decodeText, readConfigFile } from "../config/config_file.ts";
import { variable } from "../config/environment.ts";
import { checkToken } from "../config/token.ts";
import type { Status } from "../contract/status.ts";
import { type Arguments, type Flag, UsageError, variableOf } from "./command.ts";
import { loadCa, MEMBER_FLAGS } from "./member_flags.ts";
import { statusAt } from "./node_answers.ts";

export const TOKEN_FLAGS: Readonly<Record<"token-file", Flag>> = {
  "token-file": {
    value: "FILE",
    variable: true,
    help: "the API's bearer token; ALEPH_TOKEN may hold it instead",
  },
};

/** For a command that asks one node: see `withEndpoint`. */
export const API_FLAGS: Readonly<Record<"api" | "token-file" | "ca", Flag>> = {
  api: { ...MEMBER_FLAGS.api, help: "the node's API, or its URL" },
  ...TOKEN_FLAGS,
  ca: MEMBER_FLAGS.ca,
};

/** For a command that may fail over: see `openClient`. */
export const CLIENT_FLAGS: Readonly<Record<string, Flag>> = {
  ...API_FLAGS,
  api: { ...MEMBER_FLAGS.api, help: "a member's API or its URL; several with commas" },
  peers: { value: "FILE", help: "check the members' answers against this peers file" },
  timeout: { value: "SECONDS", default: "60", help: "how long to retry one request" },
};

/** The token from `--token-file`, or else from `ALEPH_TOKEN`. */
export function loadToken(args: Arguments): string | undefined {
  const path = args.optional("token-file");
  const token = path === undefined
    ? Deno.env.get("ALEPH_TOKEN")?.trim() || undefined
    : decodeText(readConfigFile(path, "token file", "check --token-file")).trim();
  if (token !== undefined) checkToken(token);
  return token;
}

export function credentialsOf(args: Arguments): Credentials {
  return { token: loadToken(args), ca: loadCa(args) };
}

/**
 * With a private CA, an address without a scheme means HTTPS. On a member's own machine, though,
 * `ALEPH_CA` may be meant for its peers alone, so there `ALEPH_API_TLS_CERT` decides.
 */
function urlOf(address: string, args: Arguments): string {
  const local = isThisMachine(new URL(apiUrl(address)));
  const secure = local && args.sourceOf("ca") !== "flag"
    ? variable(variableOf("api-tls-cert")) !== undefined
    : args.has("ca");
  return apiUrl(address, secure ? "https" : "http");
}

/** The URLs of `--api`. An address for all interfaces, as `run` may have it, becomes loopback. */
export function apiAddresses(args: Arguments): string[] {
  try {
    return args.text("api").split(",").map((address) =>
      urlOf(address.trim().replace(/^0\.0\.0\.0:/, "127.0.0.1:").replace(/^\[::]/, "[::1]"), args)
    );
  } catch (error) {
    throw error instanceof AlephError ? new UsageError(`--api: ${error.message}`) : error;
  }
}

/** The status of the first member of `--api` that gives one. */
export async function firstStatus(args: Arguments): Promise<Status> {
  const credentials = credentialsOf(args);
  let failure: AlephError | undefined;
  for (const url of apiAddresses(args)) {
    using endpoint = new Endpoint(url, credentials);
    try {
      return await statusAt(endpoint);
    } catch (error) {
      if (!(error instanceof AlephError)) throw error;
      failure ??= error;
    }
  }
  throw failure;
}

/** Talks to the one node that `API_FLAGS` name, with no retries. */
export async function withEndpoint<T>(
  args: Arguments,
  use: (endpoint: Endpoint) => Promise<T>,
): Promise<T> {
  const [address, ...others] = apiAddresses(args);
  // The variable may list several for the commands that fail over. It starts with the preferred.
  if (others.length > 0 && args.sourceOf("api") === "flag") {
    throw new UsageError("--api takes one address here");
  }
  using endpoint = new Endpoint(address!, credentialsOf(args));
  return await use(endpoint);
}

/** Fails at once if no member answers, since that is more often a wrong address than a restart. */
export async function openClient(args: Arguments): Promise<Client> {
  const members = apiAddresses(args);
  const giveUpMs = 1000 * args.integer("timeout", 1);
  const credentials = credentialsOf(args);
  const reported = new Set<string>();
  const client = connect({
    members,
    ...credentials,
    peers: args.optional("peers"),
    giveUpMs,
    onMemberError(error: AlephError, member: string): void {
      const kind = `${member} ${error.code}`;
      if (!reported.has(kind)) console.error(`aleph: retrying: ${printable(error.message)}`);
      reported.add(kind);
    },
  });
  const endpoints = members.map((address) => new Endpoint(address, credentials));
  const found = new AbortController();
  try {
    await Promise.any(endpoints.map((api) => api.bytes("/healthz", { signal: found.signal })));
    return client;
  } catch (error) {
    client.close();
    throw (error as AggregateError).errors[0];
  } finally {
    found.abort();
    for (const endpoint of endpoints) endpoint.close();
  }
}
