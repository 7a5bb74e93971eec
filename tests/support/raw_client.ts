/** A WebSocket client that sends whatever bytes a test gives it. */
import { Buffer } from "node:buffer";
import { concat } from "../../src/base/bytes.ts";
import { Opcode, writeHeader } from "../../src/transport/websocket_frames.ts";

/** `first` holds the final bit and the opcode. */
export function clientFrame(first: number, payload: Uint8Array, mask = 0) {
  const space = Buffer.alloc(14);
  const header = space.subarray(0, writeHeader(space, 0, Opcode.binary, payload.length, true));
  header[0] = first;
  header.writeInt32BE(mask, header.length - 4);
  if (mask === 0) return concat([header, payload]);
  return concat([header, payload.map((byte, i) => byte ^ header[header.length - 4 + i % 4]!)]);
}

/** Sends the bytes to a loopback port, and gives all that comes back until the other side closes. */
export async function exchange(port: number, ...parts: Uint8Array[]) {
  const conn = await Deno.connect({ hostname: "127.0.0.1", port });
  const bytes = concat(parts);
  for (let i = 0; i < bytes.length;) i += await conn.write(bytes.subarray(i));
  return await new Response(conn.readable).text();
}
