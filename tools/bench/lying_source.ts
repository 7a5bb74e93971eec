/** The `aleph` program, except that it changes one bit of each frame that carries a large batch. */
import { KiB } from "../../src/base/bytes.ts";
import { main } from "../../src/commands/main.ts";
import { flipped } from "../../src/simulation/adversary/filters.ts";
import { Socket } from "../../src/transport/socket.ts";

/** Only a batch's body is sent as a part of this size. */
const BODY_BYTES = 256 * KiB;

const { send } = Socket.prototype;
Socket.prototype.send = function (parts: readonly Uint8Array[]): void {
  const body = parts.findIndex((part) => part.length >= BODY_BYTES);
  send.call(this, body < 0 ? parts : parts.with(body, flipped(parts[body]!)));
};

Deno.exit(await main(Deno.args));
