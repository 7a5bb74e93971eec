/** What a broken client sends to the API. */
import assert from "node:assert/strict";
import { KiB, MiB, utf8 } from "../../src/base/bytes.ts";
import type { Arena, Attacks } from "./arena.ts";
import { writeAll } from "./raw_peer.ts";

const POST = "POST /v1/messages HTTP/1.1\nHost: localhost\nConnection: close\n";
const CHUNKED = `${POST}Transfer-Encoding: chunked\n\n`;
const get = (target: string, fields = "") =>
  `GET ${target} HTTP/1.1\nHost: localhost\nConnection: close\n${fields}\n`;

const MALFORMED = [
  "\x16\x03\x01\x02\x00\x01\n\n",
  "GET\n\n",
  "GET / HTTP/9.9\n\n",
  get("/", "no colon\n"),
  get("/", "A: \0\n"),
  get("/%zz"),
  get("/v1/log?from=%ff%"),
  get("/v1/log?from=1e400"),
  get("/v1/receipts/-1"),
  get("/../../etc/passwd"),
  get("/v1/log/stream", "Last-Event-ID: é\n"),
  get("/v1/status", "Origin: \xff\n"),
  get("/v1/status").replace("localhost", "[::"),
  get("/v1/status").replace("GET", "TRACE"),
  get("*").replace("GET", "OPTIONS"),
  `${POST}Content-Length: -1\n\nbad`,
  `${POST}Content-Length: 3\nContent-Length: 4\n\nbad!`,
  `${POST}Content-Length: 99999999999999999999999\n\nbad`,
  `${POST}Transfer-Encoding: gzip\n\nbad`,
  `${CHUNKED}zz\nbad\n0\n\n`,
  `${CHUNKED}3\nbad!!\n0\n\n`,
  `${CHUNKED}ffffffffffffffffff\nbad`,
];

/** Each start goes on with its filler, and no part of a request may grow without bound. */
const ENDLESS = {
  "target": ["GET /", "a"],
  "header": ["GET / HTTP/1.1\nA: ", "a"],
  "list of headers": ["GET / HTTP/1.1\n", "A: b\n"],
  "chunk extension": [`${CHUNKED}1;`, "a"],
  "trailer of a refused request": [`${CHUNKED.replace("messages", "none")}0\nA: `, "a"],
  "body": [CHUNKED, `1000\n${"a".repeat(4096)}\n`],
};
/** Above the 64 MiB of a refused body that the API reads past, and the kernel's buffers. */
const ENOUGH = 128 * MiB;

const wire = (text: string) => utf8(text.replaceAll("\n", "\r\n"));

/** Requires a 4xx, 501 or 505, or no answer but a closed connection. */
async function refused(arena: Arena, what: string, start: string, filler?: string) {
  using conn = await Deno.connect({ hostname: "127.0.0.1", port: arena.victim.options.apiPort });
  const answer = new Uint8Array(12);
  let answered = false;
  const reading = conn.read(answer).catch(() => null).finally(() => answered = true);
  await writeAll(conn, wire(start));
  const piece = filler && wire(filler.repeat(64 * KiB / filler.length));
  const writing = async () => {
    for (let sent = 0; piece && !answered && await writeAll(conn, piece); sent += piece.length) {
      assert.ok(sent < ENOUGH, `${what} is read without limit`);
    }
  };
  await Promise.race([reading, writing()]);
  if (await reading === null) return;
  const status = new TextDecoder().decode(answer);
  assert.match(status, /^HTTP\/1\.[01] (4\d\d|501|505)/, `${what} got ${status}`);
}

export const API_ATTACKS: Attacks = {
  async "malformed HTTP"(arena) {
    for (const request of MALFORMED) await refused(arena, JSON.stringify(request), request);
  },

  async "endless parts of an HTTP request"(arena) {
    for (const [part, [start, filler]] of Object.entries(ENDLESS)) {
      await refused(arena, `an endless ${part}`, start!, filler);
    }
  },
};
