/** Checks certificates before they are used, and warns before they expire. */
import { createPrivateKey, X509Certificate } from "node:crypto";
import { AlephError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import type { TlsIdentity } from "../transport/link.ts";

const DAY_MS = 86_400_000;
const WARNING_DAYS = 14;
const CHECK_MS = 10_000;

/** What a node shows to its peers or its clients, or trusts when it dials. */
export type CertificateUse = "peers" | "api" | "ca";

const NAMES: Readonly<Record<CertificateUse, string>> = {
  peers: "the certificate for peers",
  api: "the API's certificate",
  ca: "a certificate of the private CA",
};

/** Throws an `AlephError` unless the text holds certificates, all of them whole. */
export function parseCertificates(pem: string, problem: string): X509Certificate[] {
  // A block without its end is a file that is still being written.
  const blocks = pem.match(/-----BEGIN CERTIFICATE-----[^-]*(-----END CERTIFICATE-----)?/g);
  try {
    return (blocks ?? [""]).map((block) => new X509Certificate(block));
  } catch (cause) {
    throw new AlephError("configuration", problem, { cause });
  }
}

function certificatesOf(use: CertificateUse, pem: string): X509Certificate[] {
  return parseCertificates(pem, `${NAMES[use]} is damaged or missing; give it in PEM`);
}

function keyFits(certificate: X509Certificate, key: string): boolean {
  try {
    return certificate.checkPrivateKey(createPrivateKey(key));
  } catch {
    return false;
  }
}

/** Throws an `AlephError` if these would serve worse than the certificate that they replace. */
export function checkRenewal(use: CertificateUse, { cert, key }: TlsIdentity): void {
  const own = certificatesOf(use, cert)[0]!;
  const [from, to] = [new Date(own.validFrom), new Date(own.validTo)];
  const problem = !keyFits(own, key)
    ? "does not belong to the key given with it"
    : to.getTime() < Date.now()
    ? `expired at ${to.toISOString()}`
    : from.getTime() > Date.now()
    ? `is not valid before ${from.toISOString()}`
    : undefined;
  if (problem !== undefined) throw new AlephError("configuration", `${NAMES[use]} ${problem}`);
}

interface Expiry {
  readonly time: number;
  readonly subject: string;
  /** The whole days that were left at the last warning. */
  warnedOfDays?: number;
}

/** Logs once a day from two weeks before a certificate expires. */
export class CertificateWatch {
  readonly #log: Logger;
  readonly #expiries = new Map<CertificateUse, Expiry>();
  #timer: ReturnType<typeof setInterval> | undefined;
  #closed = false;

  constructor(log: Logger) {
    this.#log = log;
  }

  /** For each use, when the first of its certificates expires, in seconds since 1970. */
  get expiries(): Partial<Record<CertificateUse, number>> {
    return Object.fromEntries([...this.#expiries].map(([use, { time }]) => [use, time / 1000]));
  }

  /** Throws an `AlephError`, and changes nothing, if the text holds no whole certificates. */
  watch(use: CertificateUse, pem: string | undefined): void {
    if (!pem || this.#closed) return;
    const all = certificatesOf(use, pem)
      .map(({ validTo, subject }) => ({ time: Date.parse(validTo), subject: subject ?? "" }));
    this.#expiries.set(use, all.reduce((a, b) => b.time < a.time ? b : a));
    this.#timer ??= setInterval(() => this.#check(), CHECK_MS);
    this.#check();
  }

  close(): void {
    this.#closed = true;
    clearInterval(this.#timer);
  }

  #check(): void {
    for (const [use, expiry] of this.#expiries) {
      const days = Math.floor((expiry.time - Date.now()) / DAY_MS);
      if (days >= WARNING_DAYS || days === expiry.warnedOfDays) continue;
      expiry.warnedOfDays = days;
      const fields = { expires: new Date(expiry.time).toISOString(), subject: expiry.subject };
      if (days < 0) this.#log("error", `${NAMES[use]} has expired; renew it`, fields);
      else this.#log("warn", `${NAMES[use]} expires soon; renew it`, fields);
    }
  }
}
