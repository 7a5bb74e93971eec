/** The file of named API tokens. No error quotes its text, since a token may stand anywhere in it. */
import { AlephError } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import { decodeText, readConfigFile } from "./config_file.ts";
import { JsonDocument, type Node } from "./json_document.ts";
import { fitsHeader, MAX_TOKEN_LENGTH } from "./token.ts";

/** What a token may allow. No right includes another. */
export const RIGHTS = ["read", "submit", "metrics", "admin"] as const;

export type Right = typeof RIGHTS[number];

export interface NamedToken {
  readonly name: string;
  readonly token: string;
  readonly rights: readonly Right[];
}

const MAX_TOKENS = 1000;
const MIN_TOKEN_LENGTH = 16;

function parseName(text: string): string {
  if (/^.{1,64}$/u.test(text) && printable(text) === text) return text;
  throw new AlephError("configuration", "must be 1 to 64 characters, none of them a control");
}

function parseToken(text: string): string {
  if (text.length >= MIN_TOKEN_LENGTH && fitsHeader(text)) return text;
  throw new AlephError(
    "configuration",
    `must be ${MIN_TOKEN_LENGTH} to ${MAX_TOKEN_LENGTH} visible ASCII characters without spaces; ` +
      'make one with "openssl rand -hex 32"',
  );
}

function parseRight(text: string): Right {
  const right = RIGHTS.find((known) => known === text.toLowerCase());
  if (right !== undefined) return right;
  const choices = RIGHTS.map((known) => `"${known}"`).join(", ");
  throw new AlephError("configuration", `may hold only ${choices}, each in its own quotes`);
}

function tokenAt(document: JsonDocument, node: Node): NamedToken {
  const fields = document.fields(node, "a token", ["name", "token", "rights"]);
  const rights = document.list(fields.rights, "rights", RIGHTS.length)
    .map((right) => document.text(right, "rights", parseRight));
  return {
    name: document.text(fields.name, "name", parseName),
    token: document.text(fields.token, "token", parseToken),
    rights: RIGHTS.filter((right) => rights.includes(right)),
  };
}

/** `source` names the file in errors. */
export function parseTokensFile(input: Uint8Array | string, source: string): NamedToken[] {
  const document = new JsonDocument(decodeText(input), source).holdingSecrets();
  const { tokens: list } = document.fields(document.root(), "a tokens file", ["tokens"]);
  // An empty list is how the last token is withdrawn. Refusing it would keep that token valid.
  if (list.type === "array" && list.children!.length === 0) return [];
  const nodes = document.list(list, "tokens", MAX_TOKENS);
  const tokens = nodes.map((node) => tokenAt(document, node));
  for (const field of ["name", "token"] as const) {
    const check = document.distinct(`"${field}"`, "change one");
    for (const [i, node] of nodes.entries()) check(tokens[i]![field], node);
  }
  const named = tokens.findIndex(({ name }) => tokens.some(({ token }) => name.includes(token)));
  if (named >= 0) document.fail(nodes[named]!, '"name" holds a token, and names are not secret');
  return tokens;
}

export function readTokensFile(path: string): NamedToken[] {
  return parseTokensFile(readConfigFile(path, "tokens file", "check --tokens"), path);
}
