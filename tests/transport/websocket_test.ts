import assert from "node:assert/strict";
import * as fc from "fast-check";
import { concat, fromHex, utf8 } from "../../src/base/bytes.ts";
import { AlephError } from "../../src/base/errors.ts";
import {
  CloseCode,
  decodeClose,
  encodeClose,
  FrameParser,
  type Message,
  Opcode,
  writeHeader,
} from "../../src/transport/websocket_frames.ts";
import {
  checkUpgradeResponse,
  parseHead,
  upgradeRequest,
  upgradeResponse,
} from "../../src/transport/websocket_upgrade.ts";
import { clientFrame } from "../support/raw_client.ts";

function parse(stream: Uint8Array, { masked = true, limit = 100_000, chunk = Infinity } = {}) {
  const parser = new FrameParser(limit, masked);
  const messages: Message[] = [];
  while (stream.length > 0) {
    const space = parser.space();
    const count = Math.min(space.length, stream.length, chunk);
    assert.ok(count > 0);
    space.set(stream.subarray(0, count));
    parser.filled(count);
    stream = stream.subarray(count);
    for (let message; (message = parser.next());) {
      messages.push({ opcode: message.opcode, payload: message.payload });
    }
  }
  return messages;
}

Deno.test("frames follow the examples of RFC 6455", () => {
  assert.deepEqual(parse(fromHex("8a8537fa213d7f9f4d5158")), [
    { opcode: Opcode.pong, payload: utf8("Hello") },
  ]);
  for (const [length, hex] of [[256, "827e0100"], [65_536, "827f0000000000010000"]] as const) {
    const header = new Uint8Array(14);
    assert.equal(header.slice(0, writeHeader(header, 0, 2, length, false)).toHex(), hex);
  }
});

Deno.test("any mask, fragmentation and chunking give the same messages", async () => {
  const piece = fc.record({
    size: fc.oneof(fc.nat(200), fc.constantFrom(65_535, 65_536)),
    mask: fc.oneof(fc.constant(0), fc.integer()),
    pingAfter: fc.boolean(),
  });
  const messages = fc.array(fc.array(piece, { minLength: 1, maxLength: 3 }), { maxLength: 4 });
  await fc.assert(
    fc.property(messages, fc.constantFrom(3, 11, 1000, Infinity), (messages, chunk) => {
      const frames: Uint8Array[] = [];
      const expected: Message[] = [];
      for (const pieces of messages) {
        const parts = pieces.map(({ size }) => new Uint8Array(size).map((_, i) => i * 7 + size));
        pieces.forEach(({ mask, pingAfter }, i) => {
          const final = i === pieces.length - 1;
          frames.push(clientFrame((final ? 0x80 : 0) | (i === 0 ? 2 : 0), parts[i]!, mask));
          if (final) expected.push({ opcode: Opcode.binary, payload: concat(parts) });
          if (!pingAfter) return;
          frames.push(clientFrame(0x89, utf8("ping!"), mask));
          expected.push({ opcode: Opcode.ping, payload: utf8("ping!") });
        });
      }
      assert.deepEqual(parse(concat(frames), { chunk, limit: 200_000 }), expected);
    }),
    { seed: 1, numRuns: 60 },
  );
});

Deno.test("frames that break a rule or a limit are refused on their header", () => {
  const fragment = (first: number, size: number) => clientFrame(first, new Uint8Array(size));
  const cases: [Uint8Array[], RegExp][] = [
    [[fromHex("c280")], /reserved bit/],
    [[fromHex("8180")], /opcode 1/],
    [[fromHex("8200")], /must mask/],
    [[fragment(0x09, 0)], /control frame/],
    [[fragment(0x89, 126)], /control frame/],
    [[fragment(0x80, 1)], /out of order/],
    [[fragment(0x02, 1), fragment(0x82, 1)], /out of order/],
    [[fromHex("82ffffffffffffffffff00000000")], /exceeds the limit/],
    [[fromHex("82ff000000010000000000000000")], /exceeds the limit/],
    [[fragment(0x02, 60_000), fragment(0x00, 40_001).subarray(0, 8)], /exceeds the limit/],
    [[fragment(0x02, 0), ...Array(64).fill(fragment(0x00, 0))], /too many small fragments/],
  ];
  for (const [frames, message] of cases) assert.throws(() => parse(concat(frames)), { message });
  assert.throws(() => parse(fragment(0x82, 0), { masked: false }), /servers must not/);
  assert.equal(parse(fragment(0x82, 100_000)).length, 1);
});

Deno.test("a long reason for closing is cut between characters", () => {
  const payload = encodeClose(CloseCode.refused, "é".repeat(100));
  assert.deepEqual(decodeClose(payload), { code: 1008, reason: "é".repeat(61) });
});

const KEY = "dGhlIHNhbXBsZSBub25jZQ==";
const request = upgradeRequest(new URL("ws://[::1]:7100/aleph?x=1"), KEY);

Deno.test("the upgrade follows the example of RFC 6455, and waits for a whole head", () => {
  const head = parseHead(concat([request, utf8("frames")]))!;
  assert.deepEqual(
    [head.startLine, head.fields.get("host"), head.length],
    ["GET /aleph?x=1 HTTP/1.1", "[::1]:7100", request.length],
  );
  assert.equal(parseHead(request.subarray(0, -1)), undefined);
  const response = parseHead(upgradeResponse(head))!;
  assert.equal(response.fields.get("sec-websocket-accept"), "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=");
  checkUpgradeResponse(response, KEY);
  assert.throws(() => checkUpgradeResponse(response, "another"), /malformed/);
});

Deno.test("a subprotocol or extension that nobody asked for is refused", () => {
  const response = parseHead(upgradeResponse(parseHead(request)!))!;
  for (const name of ["sec-websocket-protocol", "sec-websocket-extensions"]) {
    for (const value of ["chat", ""]) {
      const fields = new Map(response.fields).set(name, value);
      assert.throws(() => checkUpgradeResponse({ ...response, fields }, KEY), /none was asked/);
    }
  }
});

Deno.test("a redirect is named, as text", () => {
  const head = parseHead(utf8("HTTP/1.1 301 Moved\r\nLocation: http://a/\x1b\x7f/\r\n\r\n"))!;
  assert.throws(() => checkUpgradeResponse(head, KEY), /to "http:\/\/a\/\\u001b\\u007f\/"/);
});

Deno.test("other HTTP is refused, and a proxy's 502 is only an outage", () => {
  const head = (line: string) => parseHead(utf8(`${line}\r\nHost: x\r\n\r\n`))!;
  assert.throws(() => upgradeResponse(head("GET / HTTP/1.1")), /not a WebSocket upgrade/);
  assert.throws(() => checkUpgradeResponse(head("HTTP/1.1 200 OK"), KEY), /not its API/);
  assert.throws(() => checkUpgradeResponse(head("HTTP/1.1 502 No"), KEY), { code: "unavailable" });
  assert.throws(() => parseHead(new Uint8Array(8192).fill(65)), /exceeds 8192/);
});

Deno.test("damaged upgrades and frames raise nothing but an AlephError", async () => {
  const frames = concat([0x02, 0x89, 0x80, 0x82].map((first) => clientFrame(first, utf8("abc"))));
  const readers: [Uint8Array, (input: Uint8Array) => unknown][] = [
    [frames, parse],
    [request, (input) => parseHead(input) && upgradeResponse(parseHead(input)!)],
  ];
  for (const [sample, read] of readers) {
    const edits = fc.array(fc.tuple(fc.nat(sample.length - 1), fc.nat(255)));
    await fc.assert(
      fc.property(edits, (edits) => {
        const input = sample.slice();
        for (const [place, byte] of edits) input[place] = byte;
        try {
          read(input);
        } catch (error) {
          assert.ok(error instanceof AlephError, String(error));
        }
      }),
      { seed: 2, numRuns: 1000 },
    );
  }
});
