/** Requests to the node that served the page. Paths are relative, so a proxy may add a prefix. */

const TOKEN_KEY = "aleph-token";
const READ_TIMEOUT_MS = 10_000;

/** An answer of the node that is no success. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function hasToken() {
  return sessionStorage.getItem(TOKEN_KEY) !== null;
}

/**
 * The token lasts as long as the tab.
 * @param {string} token
 */
export function keepToken(token) {
  sessionStorage.setItem(TOKEN_KEY, token);
}

/**
 * @param {string} path
 * @param {RequestInit} [init]
 */
export async function request(path, init = { signal: AbortSignal.timeout(READ_TIMEOUT_MS) }) {
  const headers = new Headers(init.headers);
  if (hasToken()) headers.set("authorization", `Bearer ${sessionStorage.getItem(TOKEN_KEY)}`);
  const response = await fetch(path, { ...init, headers });
  if (response.ok) return response;
  const body = await response.json().catch(() => undefined);
  throw new Refusal(response.status, body?.error?.message ?? `HTTP status ${response.status}`);
}

/** @param {unknown} error */
export function causeOf(error) {
  return error instanceof Refusal ? error.message : "the node does not answer";
}
