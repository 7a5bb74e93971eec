/** A member's Ed25519 key on disk. No error quotes the file's content. */
import { fromHex, type Hex, toHex } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { jsonFields } from "../base/json.ts";
import { SECRET_KEY_LENGTH, signerOf } from "../crypto/keys.ts";
import { createConfigFile, decodeText, readConfigFile } from "./config_file.ts";

const KEY_FILE_VERSION = 1;

/** Marks a secret, so that it is never taken for a public key and scanners can find it. */
export const SECRET_PREFIX = "ALEPH-SECRET-KEY-";
const SECRET = new RegExp(`^${SECRET_PREFIX}([0-9a-f]{${2 * SECRET_KEY_LENGTH}})$`);

export function newSecretKey(): Uint8Array {
  return crypto.getRandomValues(new Uint8Array(SECRET_KEY_LENGTH));
}

/** The name and URL that a key was made with. Only `keygen --show` reads them. */
export interface KeyLabels {
  readonly name?: string;
  readonly url?: string;
}

export function formatKeyFile(secretKey: Uint8Array, { name, url }: KeyLabels = {}): string {
  const fields = {
    version: KEY_FILE_VERSION,
    name,
    url,
    publicKey: signerOf(secretKey).publicKey,
    secretKey: SECRET_PREFIX + toHex(secretKey),
  };
  return `${JSON.stringify(fields, null, 2)}\n`;
}

/** Gives the secret key. `source` names the input in errors. */
export function parseKeyFile(input: Uint8Array | string, source: string): Uint8Array {
  const failure = (problem: string): AlephError =>
    new AlephError("configuration", `${source} ${problem}`);
  const { version, publicKey, secretKey, peers } = jsonFields(decodeText(input)) ?? {};
  if (peers !== undefined) throw failure("is a peers file; --key takes the member's key file");
  if (typeof version !== "number") {
    throw failure('is damaged or no key file; give one written by "aleph keygen"');
  }
  if (version !== KEY_FILE_VERSION) {
    throw failure(`is a key file of version ${version}, which this aleph cannot read; upgrade it`);
  }
  const digits = typeof secretKey === "string" ? SECRET.exec(secretKey)?.[1] : undefined;
  const secret = digits === undefined ? undefined : fromHex(digits);
  if (secret === undefined || signerOf(secret).publicKey !== publicKey) {
    throw failure(
      "is damaged: its secret key does not give its public key; restore it from a backup",
    );
  }
  return secret;
}

export function readLabelledKey(path: string): KeyLabels & { readonly secretKey: Uint8Array } {
  const mend = 'name yours with --key, or make one with "aleph keygen"';
  const text = decodeText(readConfigFile(path, "key file", mend));
  const { name, url } = jsonFields(text) ?? {};
  return {
    secretKey: parseKeyFile(text, path),
    name: typeof name === "string" ? name : undefined,
    url: typeof url === "string" ? url : undefined,
  };
}

export function readKeyFile(path: string): Uint8Array {
  return readLabelledKey(path).secretKey;
}

/** Writes a file that only its owner can read, and gives the public key. It never overwrites. */
export function writeKeyFile(path: string, secretKey: Uint8Array, labels?: KeyLabels): Hex {
  createConfigFile(path, "key file", formatKeyFile(secretKey, labels), 0o600);
  return signerOf(secretKey).publicKey;
}
