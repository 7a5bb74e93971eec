import type { Hex } from "../base/bytes.ts";
import { messageOf } from "../base/errors.ts";
import type { Network } from "../crypto/network.ts";
import type { Signer } from "../crypto/suite.ts";
import { dial } from "./dial.ts";
import { greet, newIdentity } from "./greeting.ts";
import { Socket } from "./socket.ts";

export interface ProbeResult {
  /** `refused` is a fault of the set-up. `unreachable` may be a node that is not running. */
  readonly outcome: "accepted" | "refused" | "unreachable";
  readonly problem: string | null;
  /** It did not accept us, but proved that it runs the peer's key on this network. */
  readonly proved?: boolean;
}

/**
 * Shakes hands with a peer and hangs up. A node that runs under the same key keeps its connection,
 * and may itself be probed.
 */
export async function probePeer(options: {
  network: Network;
  signer: Signer;
  peer: { readonly url: string; readonly publicKey: Hex };
  ca?: string;
}): Promise<ProbeResult> {
  const url = new URL(options.peer.url);
  let socket: Socket;
  try {
    socket = new Socket(await dial(url, options.ca), { url });
  } catch (error) {
    return { outcome: "unreachable", problem: messageOf(error) };
  }
  const { promise, resolve } = Promise.withResolvers<ProbeResult>();
  greet(socket, newIdentity(options.network, options.signer), {
    dialled: options.peer.publicKey,
    probe: true,
    objection: (): undefined => undefined,
    welcomed(): void {
      resolve({ outcome: "accepted", problem: null });
      socket.close({ reason: "the probe is done", refusal: false });
    },
    failed({ reason, refusal }, hello): void {
      const proved = hello?.network.id === options.network.id;
      resolve({ outcome: refusal ? "refused" : "unreachable", problem: reason, proved });
    },
  });
  await socket.closed;
  return await promise;
}
