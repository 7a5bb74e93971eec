/** What the runtime's TLS errors mean for an operator. */

/** A plain `openssl req -x509` marks its certificate as a CA's. */
export const CA_AS_SERVER: string =
  "the certificate is marked as a CA's, which a server may not use; " +
  'make it again with -addext "basicConstraints=CA:FALSE"';

export const HOST_NOT_NAMED: string =
  "the certificate does not name the URL's host in subjectAltName (CN does not count); " +
  'make it again with -addext "subjectAltName=DNS:HOST", or IP:ADDRESS';

const CERTIFICATE_ADVICE: readonly (readonly [RegExp, string])[] = [
  [/CaUsedAsEndEntity/, CA_AS_SERVER],
  [/not ?valid ?for ?name/i, HOST_NOT_NAMED],
  [/UnknownIssuer/, "a private CA or a self-signed certificate must be given with --ca"],
  [/BadSignature/, "--ca holds another certificate of the same name; give the present one"],
  [/expired/i, "the certificate has expired; renew it, or correct this machine's clock"],
  [/not ?valid ?yet/i, "the certificate is not valid yet; compare the machines' clocks"],
  [
    /UnsupportedCertVersion/,
    "the certificate is of X.509 version 1; make it again with a subjectAltName",
  ],
  [
    /alert/i,
    'the other side refuses the connection or our certificate; "aleph doctor" there says why',
  ],
  [/certificate/i, "the certificate must be valid for the URL's host, and a private CA needs --ca"],
];

/** The mend for an error that is about a certificate, and nothing for any other. */
export function certificateAdvice(error: string): string | undefined {
  return CERTIFICATE_ADVICE.find(([pattern]) => pattern.test(error))?.[1];
}
