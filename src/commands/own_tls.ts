/** Whether a member's URL and its certificate fit, which otherwise only its peers would find out. */
import { X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { addressOf } from "../config/address.ts";
import { CA_AS_SERVER, HOST_NOT_NAMED } from "../config/tls_advice.ts";

/** `chain` is the PEM of `--tls-cert`. These are only warnings, since a proxy may end TLS. */
export function ownTlsWarnings(ownUrl: string, chain: string | undefined): string[] {
  const url = new URL(ownUrl);
  if (url.protocol === "ws:") {
    return chain === undefined ? [] : [
      `this member's URL ${ownUrl} is not wss://, so peers cannot dial it while it has --tls-cert; ` +
      "change the URL in every peers file, or leave the flag out",
    ];
  }
  if (chain === undefined) {
    return [
      `this member's URL is ${ownUrl}, but without --tls-cert and --tls-key it speaks no TLS; ` +
      "peers can dial it only through a proxy that ends TLS",
    ];
  }
  const certificate = new X509Certificate(
    chain.slice(chain.indexOf("-----BEGIN CERTIFICATE-----")),
  );
  return [
    ...certificate.ca ? [CA_AS_SERVER] : [],
    ...names(certificate, addressOf(url).hostname) ? [] : [HOST_NOT_NAMED],
  ].map((problem) => `peers will refuse --tls-cert at ${ownUrl}: ${problem}`);
}

function names(certificate: X509Certificate, host: string): boolean {
  if (isIP(host) !== 0) return certificate.checkIP(host) !== undefined;
  const wildcard = host.replace(/^[^.]+/, "*");
  return (certificate.subjectAltName ?? "").toLowerCase().split(", ")
    .some((name) => name === `dns:${host}` || name === `dns:${wildcard}`);
}
