/** The `aleph` program, except that it changes one bit in each large message that it sends to a peer. */
import { type Hex, KiB } from "../../src/base/bytes.ts";
import { main } from "../../src/commands/main.ts";
import { flipped } from "../../src/simulation/adversary/filters.ts";
import { Mesh } from "../../src/transport/mesh.ts";

/** Only a batch's body is sent as a part of this size. */
const BODY_BYTES = 256 * KiB;

const { send } = Mesh.prototype;
Mesh.prototype.send = function (peer: Hex, parts: readonly Uint8Array[]): void {
  const body = parts.findIndex((part) => part.length >= BODY_BYTES);
  send.call(this, peer, body < 0 ? parts : parts.with(body, flipped(parts[body]!)));
};

Deno.exit(await main(Deno.args));
