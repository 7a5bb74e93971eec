/** What strangers and a faulty member try on the port for peers. */
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { concat, KiB, MiB, utf8 } from "../../src/base/bytes.ts";
import { addressOf } from "../../src/config/address.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import type { Request } from "../../src/engine/messages.ts";
import { MAX_FRAME_BYTES } from "../../src/transport/link.ts";
import { MAX_STRANGERS } from "../../src/transport/listener.ts";
import { MAX_HANDSHAKE_BYTES, MAX_QUEUED_BYTES, Socket } from "../../src/transport/socket.ts";
import { Opcode, writeHeader } from "../../src/transport/websocket_frames.ts";
import { decodeMessage, encodeMessage } from "../../src/transport/wire.ts";
import { clientFrame } from "../support/raw_client.ts";
import { eventually } from "../support/system.ts";
import type { Arena, Attacks } from "./arena.ts";
import { handshakeOf, RawPeer, writeAll } from "./raw_peer.ts";

const encoded = (request: Request) => concat(encodeMessage(request));
const EVERYTHING = { id: 1, from: 0, to: 2 ** 40 };
/** The first two are answered with a full page. */
const REQUESTS = [
  encoded({ type: "getUnits", epoch: 0, heights: [0, 0, 0, 0], limit: undefined }),
  encoded({ type: "getBodies", ...EVERYTHING }),
  encoded({ type: "getPlacements", ...EVERYTHING }),
  encoded({ type: "getHeaders", id: 1, from: 0, to: 5 }),
  encoded({ type: "getSeals", id: 1, epoch: 0 }),
  encoded({ type: "getAttestation", block: 0, hops: 0 }),
];
const NO_SYNC = encoded({ type: "getUnits", epoch: 0, heights: [], limit: undefined });
const repeated = <T>(items: T[], times: number) =>
  Array.from({ length: times }, () => items).flat(1) as T[];

function headerOf(length: number) {
  const header = new Uint8Array(14);
  return header.subarray(0, writeHeader(header, 0, Opcode.binary, length, true));
}

/** Fragments of a message that never ends, up to the refusal or twice the largest message. */
async function fragments(peer: RawPeer, size: number, count: number) {
  const fragment = clientFrame(0x00, new Uint8Array(size));
  let refused = false;
  const refusal = peer.refusal().finally(() => refused = true);
  await peer.write(clientFrame(0x02, new Uint8Array(size)));
  for (let i = 0; i < count && !refused && await peer.write(fragment); i++);
  return await refusal;
}

/** The hostile member takes an honest one's call, and so gets its hello and a true proof. */
async function overhear(arena: Arena) {
  using listener = Deno.listen(addressOf(new URL(arena.roster.peers[3]!.url)));
  for (let call = 0; call < 100; call++) {
    const socket = new Socket(await listener.accept());
    const handshake = handshakeOf(arena.member, arena.roster.network);
    const heard: Uint8Array[] = [];
    let caller: string | undefined;
    socket.events.message = (message) => {
      heard.push(message);
      const { send, proved } = handshake.receive(message);
      for (const reply of send) socket.send([reply]);
      if ((caller = proved?.publicKey)) socket.abort("it has said enough");
    };
    await socket.closed;
    if (caller === undefined || caller === arena.roster.peers[0]!.publicKey) continue;
    return heard;
  }
  assert.fail("no other member called");
}

export const PEER_ATTACKS: Attacks = {
  async "a stranger's key"(arena) {
    using peer = await RawPeer.connect(arena.peerUrl);
    assert.equal(await peer.shake(arena.handshake(signerOf(new Uint8Array(32)))), false);
    assert.match(await peer.refusal(), /^1008 key \S+ is not among the peers/);
  },

  async "a replayed handshake"(arena) {
    using original = await arena.join();
    using peer = await RawPeer.connect(arena.peerUrl);
    await peer.send(...original.sent);
    assert.match(await peer.refusal(), /^1008 the proof of key \S+ is false/);
  },

  async "a relayed handshake"(arena) {
    const heard = await overhear(arena);
    using peer = await RawPeer.connect(arena.peerUrl);
    await peer.send(...heard);
    assert.match(await peer.refusal(), /^1008 the proof of key \S+ is false/);
  },

  async "a stranger's endless fragments"(arena) {
    using empty = await RawPeer.connect(arena.peerUrl);
    assert.match(await fragments(empty, 0, 1000), /^1002 .*too many small fragments/);
    using full = await RawPeer.connect(arena.peerUrl);
    assert.match(await fragments(full, KiB, 100), RegExp(`^1009 .* ${MAX_HANDSHAKE_BYTES} bytes`));
  },

  async "a member's endless fragments"(arena) {
    using peer = await arena.join();
    const refusal = await fragments(peer, 64 * KiB, 2 * MAX_FRAME_BYTES / (64 * KiB));
    assert.match(refusal, RegExp(`^1009 .* ${MAX_FRAME_BYTES} bytes`));
  },

  async "oversized frames, by their header alone"(arena) {
    using stranger = await RawPeer.connect(arena.peerUrl);
    await stranger.write(headerOf(MAX_HANDSHAKE_BYTES + 1));
    assert.match(await stranger.refusal(), /^1009 /);
    using member = await arena.join();
    await member.write(headerOf(MAX_FRAME_BYTES + 1));
    assert.match(await member.refusal(), /^1009 /);
  },

  async "a member's largest frame, of rubbish"(arena) {
    using peer = await arena.join();
    await peer.write(headerOf(MAX_FRAME_BYTES));
    const piece = new Uint8Array(MiB).fill(255);
    for (let sent = 0; sent < MAX_FRAME_BYTES; sent += MiB) await peer.write(piece);
    assert.match(await peer.refusal(), /^1008 malformed message/);
  },

  async "idle connections, and one that sends a byte at a time"(arena) {
    using conns = new DisposableStack();
    const connect = async () => conns.use(await Deno.connect(addressOf(arena.peerUrl)));
    const ends: Promise<unknown>[] = [];
    while (ends.length < MAX_STRANGERS + 100) {
      ends.push((await connect()).read(new Uint8Array(1)).catch(() => null));
    }
    conns.use(await arena.join());
    const slow = await connect();
    for (let bytes = 0; await writeAll(slow, utf8("G")); await sleep(100)) {
      assert.ok(++bytes < 1000, "the slow connection is still open");
    }
    assert.deepEqual(new Set(await Promise.all(ends)), new Set([null]));
  },

  async "a member's flood of sync and catch-up requests"(arena) {
    using peer = await arena.join();
    // The replies fit the send queue, so this member is not dropped however slowly it reads.
    const cheap = repeated([...REQUESTS.slice(2), NO_SYNC], 250);
    const bursts = [...repeated([REQUESTS], 4), ...repeated([cheap], 40)];
    let replies = 0;
    let served = false;
    const reading = (async () => {
      while (!served) {
        const message = decodeMessage(await peer.receive() ?? assert.fail(await peer.refusal()));
        if (!["push", "status"].includes(message.type)) replies++;
        served = message.type === "seals" && message.id === 2;
      }
    })();
    const flooding = async () => {
      for (const burst of bursts) await Promise.all([peer.send(...burst), sleep(50)]);
      const last = encoded({ type: "getSeals", id: 2, epoch: 0 });
      await eventually("an answer after the flood", async () => !await peer.send(last) || served);
    };
    await Promise.all([reading, flooding()]);
    assert.ok(replies > REQUESTS.length && replies < bursts.flat().length, `${replies} replies`);
  },

  async "a member's flood whose replies it never reads"(arena) {
    using peer = await arena.join();
    const logged = arena.victim.log.length;
    let longest = 0;
    await eventually("the member to be dropped", async () => {
      await peer.send(...repeated(REQUESTS, 10));
      const { peers } = await arena.victim.status();
      longest = Math.max(longest, ...peers.map(({ queuedBytes }) => queuedBytes));
      return arena.victim.log.includes("its send queue is full", logged);
    });
    assert.ok(longest <= MAX_QUEUED_BYTES, `${longest} bytes were queued`);
  },
};
