/** Why `fetch` failed, and the mend. Each runtime has its own words, and a browser has none. */
import { IN_DENO } from "../base/builtins.ts";
import { messageOf } from "../base/errors.ts";
import { certificateAdvice } from "../config/tls_advice.ts";

export const TRUSTING_A_CA: string =
  "give a private CA to Node or Bun in NODE_EXTRA_CA_CERTS, and to a browser in its settings";

const CHECK_ADDRESS = "check the address and that the node runs";

export interface FetchFailure {
  readonly text: string;
  readonly ofCertificate: boolean;
}

function mendOf(cause: string): string {
  if (/corrupt message|wrong version number|server speak TLS/i.test(cause)) {
    return "it answers without TLS, so write http:// before the address, or give the node --api-tls-cert";
  }
  if (/invalid HTTP version|does not match the HTTP/i.test(cause)) {
    return "if the node has --api-tls-cert, write https:// before the address";
  }
  const origin = IN_DENO ? undefined : globalThis.location?.origin;
  return origin ? `${CHECK_ADDRESS} with --cors-origin ${origin}` : CHECK_ADDRESS;
}

export function fetchFailureOf(error: unknown): FetchFailure {
  const cause = error instanceof Error && error.cause !== undefined ? error.cause : error;
  // Node tries each address of a name, and then has an error for each.
  const first = cause instanceof AggregateError ? cause.errors[0] : cause;
  const text = messageOf(first).replace(/ \(os error \d+\)/g, "").trim();
  const certificate = (IN_DENO ? /invalid peer certificate: .*/ : /.*certificate.*/).exec(text)
    ?.[0];
  if (certificate === undefined) {
    // Deno's text is a chain of causes, Bun's goes on with hints, and OpenSSL's error has a reason.
    const gist = IN_DENO ? text.split(": ").at(-1)! : Object(first).reason ?? text.split(". ")[0];
    return { text: `${String(gist).toLowerCase()}; ${mendOf(text)}`, ofCertificate: false };
  }
  const mend = IN_DENO
    ? certificateAdvice(certificate)
    : `the certificate must be valid for the URL's host; ${TRUSTING_A_CA}`;
  return { text: `${certificate}; ${mend}`, ofCertificate: true };
}
