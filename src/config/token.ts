import { AlephError } from "../base/errors.ts";

/** Throws unless the token can travel in a header. The error never shows it. */
export function checkToken(token: string): void {
  if (/^[!-~]{1,1024}$/.test(token)) return;
  throw new AlephError(
    "configuration",
    "the API token must be 1 to 1024 visible ASCII characters without spaces; " +
      'make one with "openssl rand -hex 32"',
  );
}
