/** Requests to the node that served the page. Paths are relative, so a proxy may add a prefix. */

const TOKEN_KEY = "aleph-token";
const READ_TIMEOUT_MS = 10_000;

/** An answer of the node that is no success. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} message
   * @param {number} [firstIndex] The first index that is kept, if the one asked for is pruned.
   */
  constructor(status, message, firstIndex) {
    super(message);
    this.status = status;
    this.firstIndex = firstIndex;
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

export function forgetToken() {
  sessionStorage.removeItem(TOKEN_KEY);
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
  const { message = `HTTP status ${response.status}`, firstIndex } = body?.error ?? {};
  throw new Refusal(response.status, message, firstIndex);
}

/** @param {unknown} error */
export function causeOf(error) {
  return error instanceof Refusal ? error.message : "the node does not answer";
}
