/**
 * Three processes of a committee of four. The fourth key is the hostile member's, and nothing is
 * ordered unless the node under attack takes part.
 */
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { MiB } from "../../src/base/bytes.ts";
import { readKeyFile } from "../../src/config/key_file.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import { LocalCluster, post } from "../support/cluster.ts";
import { eventually } from "../support/system.ts";
import { handshakeOf, RawPeer } from "./raw_peer.ts";

const ATTACK_TIMEOUT_MS = 120_000;

export type Attacks = Record<string, (arena: Arena) => Promise<void>>;

export class Arena extends LocalCluster {
  readonly victim = this.nodes[0]!;
  readonly peerUrl = new URL(this.roster.peers[0]!.url);
  readonly member = signerOf(readKeyFile(this.nodes[3]!.options.key));

  constructor(dir: string, command?: string[]) {
    super(dir, { nodes: 4, command });
  }

  /** The log starts with more than a page, so that requests for it are costly. */
  async open() {
    const honest = this.nodes.slice(0, 3);
    for (const node of honest) node.start();
    await Promise.all(honest.map((node) => node.ready()));
    for (let i = 0; i < 5; i++) await post(this.victim, new Uint8Array(MiB).fill(i));
  }

  handshake(signer = this.member) {
    return handshakeOf(signer, this.roster.network, this.roster.peers[0]!.publicKey);
  }

  /** A member that was just dropped has to wait. */
  join() {
    return eventually("a welcome", async () => {
      const peer = await RawPeer.connect(this.peerUrl);
      if (await peer.shake(this.handshake())) return peer;
      peer[Symbol.dispose]();
    });
  }

  /** Orders messages during an attack and after it, and gives the time that each took. */
  async withstand(attack: Attacks[string]) {
    const { pid } = this.victim;
    const times: number[] = [];
    let over = false;
    const ordering = async () => {
      for (let last = false; !last; await sleep(last ? 0 : 50)) {
        last = over;
        const start = performance.now();
        await post(this.victim, "honest");
        times.push(performance.now() - start);
      }
    };
    // Ending the node ends every read and write of an attack that is never refused.
    const timer = setTimeout(() => this.victim.kill(), ATTACK_TIMEOUT_MS);
    const results = await Promise.allSettled([attack(this).finally(() => over = true), ordering()]);
    clearTimeout(timer);
    assert.equal(this.victim.pid, pid, this.victim.log);
    for (const result of results) if (result.status === "rejected") throw result.reason;
    return times;
  }
}
