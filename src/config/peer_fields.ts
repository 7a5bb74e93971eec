/**
 * The values of a peers file, each brought to one spelling. An error's message goes after the name
 * of the field or flag.
 */
import type { Hex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { parseUrl } from "../base/standard.ts";
import { printable } from "../base/text.ts";
import { KEY_LENGTH } from "../crypto/committee.ts";
import { isPublicKey } from "../crypto/keys.ts";
import { quotedWithoutKeys } from "./json_document.ts";

const MAX_NAME_LENGTH = 64;
const MAX_URL_LENGTH = 512;
const URL_EXAMPLE = '"ws://host:7100", "wss://host:7100" or "ws://[::1]:7100"';

function fail(problem: string): never {
  throw new AlephError("configuration", problem);
}

/** The name of a member or a network. */
export function parseName(text: string): string {
  const name = text.trim().normalize("NFC");
  if (name.length < 1 || name.length > MAX_NAME_LENGTH) {
    fail(`must have 1 to ${MAX_NAME_LENGTH} characters, not ${name.length}`);
  }
  if (printable(name) !== name || !name.isWellFormed()) fail("must hold no control characters");
  return name;
}

/** Never quotes the value: it may be a secret key. */
export function parsePublicKey(text: string): Hex {
  const key = text.replace(/\s/g, "").toLowerCase().replace(/^0x/, "");
  const mend = 'copy it again from the output of "aleph keygen"';
  if (!/^[0-9a-f]*$/.test(key)) fail(`must hold hex digits only; ${mend}`);
  if (key.length !== 2 * KEY_LENGTH) {
    fail(`has ${key.length} hex digits instead of ${2 * KEY_LENGTH}; ${mend}`);
  }
  if (!isPublicKey(key)) fail(`is no Ed25519 public key, but a mistyped or a secret one; ${mend}`);
  return key;
}

export function parsePeerUrl(text: string): string {
  const trimmed = text.trim();
  if (trimmed.length > MAX_URL_LENGTH) fail(`is longer than ${MAX_URL_LENGTH} characters`);
  const url = /^wss?:\/\/\S+$/i.test(trimmed) ? parseUrl(trimmed) : null;
  if (trimmed.includes("@")) {
    fail("must hold no user name or password; the key identifies a member");
  }
  if (url === null) fail(`is ${quotedWithoutKeys(trimmed)}; write it like ${URL_EXAMPLE}`);
  if (url.hash !== "") fail("must have no #fragment");
  if (url.port === "0") fail("must have a port from 1 to 65535");
  if (["0.0.0.0", "[::]"].includes(url.hostname)) {
    fail(`must name the address that the others dial; ${url.hostname} is for --listen`);
  }
  // A path is kept as written, since a proxy tells /aleph from /aleph/.
  return `${url.protocol}//${url.host}${url.pathname.replace(/^\/+$/, "")}${url.search}`;
}
