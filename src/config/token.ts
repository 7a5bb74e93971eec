import { AlephError } from "../base/errors.ts";

export const MAX_TOKEN_LENGTH = 1024;

export function fitsHeader(token: string): boolean {
  return token.length <= MAX_TOKEN_LENGTH && /^[!-~]+$/.test(token);
}

/** Throws unless the token can travel in a header. The error never shows it. */
export function checkToken(token: string): void {
  if (fitsHeader(token)) return;
  throw new AlephError(
    "configuration",
    token.trimStart().startsWith("{")
      ? "this is no single API token; give a file of named tokens to a node with --tokens"
      : `the API token must be 1 to ${MAX_TOKEN_LENGTH} visible ASCII characters without spaces; ` +
        'make one with "openssl rand -hex 32"',
  );
}
