/** The flags that name a member's files and addresses, and the loading of those files. */
import type { Address } from "../config/address.ts";
import { decodeText, readConfigFile } from "../config/config_file.ts";
import { readKeyFile } from "../config/key_file.ts";
import { ownPeer, type Peer, readPeersFile, type Roster } from "../config/peers_file.ts";
import { signerOf } from "../crypto/keys.ts";
import type { Signer } from "../crypto/suite.ts";
import { parseCertificates } from "../node/certificates.ts";
import type { TlsIdentity } from "../transport/link.ts";
import { type Arguments, type Flag, UsageError } from "./command.ts";

export const MEMBER_FLAGS: Readonly<Record<"peers" | "key" | "data" | "api" | "ca", Flag>> = {
  peers: { value: "FILE", default: "peers.json", variable: true, help: "the peers file" },
  key: { value: "FILE", default: "key.json", variable: true, help: "this member's key file" },
  data: { value: "DIR", default: "data", variable: true, help: "this member's data folder" },
  api: {
    value: "HOST:PORT",
    default: "127.0.0.1:7200",
    variable: true,
    help: "the address of its HTTP API",
  },
  ca: { value: "FILE", variable: true, help: "certificates of a private CA to trust, in PEM" },
};

export interface MemberFiles {
  readonly roster: Roster;
  readonly secretKey: Uint8Array;
  readonly signer: Signer;
  /** This member's entry in the peers file. */
  readonly own: Peer;
  readonly ca: string | undefined;
}

/** Loads `--key`, `--peers` and `--ca`. Throws if the peers file lacks the key. */
export function loadMember(args: Arguments): MemberFiles {
  const secretKey = readKeyFile(args.text("key"));
  const signer = signerOf(secretKey);
  const roster = readPeersFile(args.text("peers"), signer.publicKey);
  const own = ownPeer(roster, signer.publicKey, args.text("peers"));
  return { roster, secretKey, signer, own, ca: loadCa(args) };
}

function readPem(path: string, what: string, flag: string): string {
  return decodeText(readConfigFile(path, what, `check --${flag}`));
}

export function readCertificates(path: string, flag: string): string {
  const pem = readPem(path, "certificate file", flag);
  parseCertificates(pem, `${path} is damaged or holds no certificate; --${flag} takes PEM`);
  return pem;
}

export function loadCa(args: Arguments): string | undefined {
  return args.has("ca") ? readCertificates(args.text("ca"), "ca") : undefined;
}

/** Loads a certificate chain and its key from two flags, which come together or not at all. */
export function loadTls(
  args: Arguments,
  certFlag = "tls-cert",
  keyFlag = "tls-key",
): TlsIdentity | undefined {
  if (!args.has(certFlag) && !args.has(keyFlag)) return undefined;
  const [certPath, keyPath] = [args.text(certFlag), args.text(keyFlag)];
  return { cert: readCertificates(certPath, certFlag), key: readPem(keyPath, "TLS key", keyFlag) };
}

/** Reads HOST:PORT, with an IPv6 address in brackets, also in the form that clients take. */
export function addressFlag(args: Arguments, name: string): Address {
  const text = args.text(name);
  const address = text.replace(/^http:\/\/(.*?)\/?$/i, "$1");
  const [, bracketed, plain, port] = /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(address) ??
    [];
  const hostname = bracketed ?? plain;
  if (hostname !== undefined && Number(port) <= 65_535) return { hostname, port: Number(port) };
  throw new UsageError(`--${name} must be like 127.0.0.1:7200 or [::1]:7200, not "${text}"`);
}
