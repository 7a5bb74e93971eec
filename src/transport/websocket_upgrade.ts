/** The HTTP exchange that opens a WebSocket (RFC 6455, section 4), without I/O. */
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { KiB, utf8 } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { printable, quoted } from "../base/text.ts";

export const MAX_HEAD_BYTES: number = 8 * KiB;

const ACCEPT_SUFFIX = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
const UPGRADE_FIELDS = ["Upgrade: websocket", "Connection: Upgrade"];
const TLS_RECORD_TYPES = [0x15, 0x16];

export interface Head {
  readonly startLine: string;
  /** By lower-case name, repeated ones joined with commas. */
  readonly fields: ReadonlyMap<string, string>;
  /** In bytes, with the empty line. Frames follow. */
  readonly length: number;
}

function invalid(reason: string): AlephError {
  return new AlephError("invalid", reason);
}

/** Gives nothing while the head is incomplete. Throws an `AlephError` once it cannot be one. */
export function parseHead(input: Uint8Array): Head | undefined {
  if (TLS_RECORD_TYPES.includes(input[0]!)) {
    throw invalid(
      "the other side speaks TLS and this side does not; use wss:// on both or neither",
    );
  }
  const bytes = Buffer.from(input.buffer, input.byteOffset, Math.min(input.length, MAX_HEAD_BYTES));
  const end = bytes.indexOf("\r\n\r\n");
  if (end < 0) {
    if (input.length < MAX_HEAD_BYTES) return undefined;
    throw invalid(`the HTTP head exceeds ${MAX_HEAD_BYTES} bytes`);
  }
  const [startLine = "", ...lines] = bytes.toString("latin1", 0, end).split("\r\n");
  const fields = new Map<string, string>();
  for (const line of lines) {
    const colon = line.indexOf(":");
    if (colon < 1) throw invalid("an HTTP header has no name");
    const name = line.slice(0, colon).toLowerCase();
    const value = line.slice(colon + 1).trim();
    fields.set(name, fields.has(name) ? `${fields.get(name)}, ${value}` : value);
  }
  return { startLine, fields, length: end + 4 };
}

function encodeHead(lines: readonly string[], body = ""): Uint8Array {
  return utf8(`${lines.join("\r\n")}\r\n\r\n${body}`);
}

function acceptValue(key: string): string {
  return createHash("sha1").update(key + ACCEPT_SUFFIX).digest("base64");
}

function upgrades({ fields }: Head): boolean {
  const options = (fields.get("connection") ?? "").toLowerCase().split(",");
  return fields.get("upgrade")?.toLowerCase() === "websocket" &&
    options.some((option) => option.trim() === "upgrade");
}

/** `key` is 16 random bytes in base64. */
export function upgradeRequest(url: URL, key: string): Uint8Array {
  return encodeHead([
    `GET ${url.pathname}${url.search} HTTP/1.1`,
    `Host: ${url.host}`,
    ...UPGRADE_FIELDS,
    `Sec-WebSocket-Key: ${key}`,
    "Sec-WebSocket-Version: 13",
  ]);
}

/** Throws unless the request asks for a WebSocket. Any path will do, as a proxy may add one. */
export function upgradeResponse(request: Head): Uint8Array {
  const key = request.fields.get("sec-websocket-key") ?? "";
  if (
    !/^GET \S+ HTTP\/1\.1$/.test(request.startLine) || !upgrades(request) ||
    request.fields.get("sec-websocket-version") !== "13" || !/^[A-Za-z0-9+/]{22}==$/.test(key)
  ) throw invalid("the request is not a WebSocket upgrade");
  return encodeHead([
    "HTTP/1.1 101 Switching Protocols",
    ...UPGRADE_FIELDS,
    `Sec-WebSocket-Accept: ${acceptValue(key)}`,
  ]);
}

/** The answer to anything else, for whoever took this port for the API. */
export function upgradeRequired(): Uint8Array {
  const body = "This is an Aleph node's port for peers. Its HTTP API is at the address of --api.\n";
  return encodeHead([
    "HTTP/1.1 426 Upgrade Required",
    "Upgrade: websocket",
    "Sec-WebSocket-Version: 13",
    "Connection: Upgrade, close",
    "Content-Type: text/plain",
    `Content-Length: ${body.length}`,
  ], body);
}

function adviceFor(status: string | undefined, { fields }: Head): string {
  const location = fields.get("location");
  if (status?.startsWith("3") && location !== undefined) {
    return `it redirects to ${printable(quoted(location))}, and no redirect is followed; ` +
      "put the final address in the peers file, with ws:// or wss://";
  }
  if (status === "426") {
    return "a proxy in between must use HTTP/1.1 and pass on the Upgrade header";
  }
  const advice = "the URL must name the node's port for peers, not its API";
  // The node's own API names no server.
  return fields.has("server")
    ? `a proxy must pass this path on to the node, and ${advice}`
    : advice;
}

/** Throws unless the response grants the request: `unavailable` for a proxy whose node is down. */
export function checkUpgradeResponse(response: Head, key: string): void {
  const { startLine, fields } = response;
  const status = /^HTTP\/1\.[01] (\d{3})\b/.exec(startLine)?.[1];
  if (status?.startsWith("5")) throw new AlephError("unavailable", `it answers HTTP ${status}`);
  if (status !== "101") {
    const answer = status === undefined ? "something other than HTTP" : `HTTP ${status}`;
    throw invalid(`it answers ${answer}; ${adviceFor(status, response)}`);
  }
  if (!upgrades(response) || fields.get("sec-websocket-accept") !== acceptValue(key)) {
    throw invalid("its answer to the WebSocket upgrade is malformed");
  }
  if (fields.has("sec-websocket-extensions") || fields.has("sec-websocket-protocol")) {
    throw invalid("it names a WebSocket extension or subprotocol, and none was asked for");
  }
}
