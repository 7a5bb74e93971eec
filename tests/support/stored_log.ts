/** A log that is written straight into a store, block by block, with no engine. */
import { join } from "node:path";
import { utf8 } from "../../src/base/bytes.ts";
import type { Roster } from "../../src/config/peers_file.ts";
import type { CheckedPage, ProvedBlock } from "../../src/contract/checked_page.ts";
import type { Filter } from "../../src/contract/filter.ts";
import { Committee } from "../../src/crypto/committee.ts";
import { signerOf } from "../../src/crypto/keys.ts";
import { defineNetwork } from "../../src/crypto/network.ts";
import { LogReader } from "../../src/node/log_reader.ts";
import { PageProver } from "../../src/node/page_prover.ts";
import { blockHash, commitmentsOf, type Placement } from "../../src/ordering/block.ts";
import { attest } from "../../src/ordering/seal.ts";
import { batchId, describeBatch, packMessages } from "../../src/poset/batch.ts";
import { VirtualDisk } from "../../src/simulation/disk.ts";
import { Database } from "../../src/store/database.ts";
import { History } from "../../src/store/history.ts";
import { SegmentFiles, type Segments } from "../../src/store/segments.ts";

const SIGNER = signerOf(new Uint8Array(32).fill(7));
const FOUNDERS = new Committee([SIGNER.publicKey]);

export const ROSTER: Roster = {
  network: defineNetwork("stored", FOUNDERS, { duplicateWindow: 1 }),
  peers: [{ name: "a", url: "ws://127.0.0.1:1/", publicKey: SIGNER.publicKey }],
};

export interface BatchPlan {
  readonly topic?: string | undefined;
  readonly count?: number;
}

export class StoredLog {
  readonly database: Database;
  readonly history: History;
  readonly reader: LogReader;
  readonly #segments: Segments;

  /** Without a folder, all is in memory. */
  constructor(folder?: string) {
    const disk = folder === undefined ? new VirtualDisk(() => {}) : undefined;
    this.database = disk?.database ?? new Database(join(folder!, "store.db"));
    this.#segments = disk ?? new SegmentFiles(folder!);
    this.history = new History(this.database, this.#segments, ROSTER.network);
    this.history.batches.load();
    this.reader = new LogReader(this.history);
  }

  /** A block without a time is of rules 1. A sealed one ends its epoch. */
  append(time: number | undefined, plans: readonly BatchPlan[], sealed = false) {
    const { history } = this;
    const { tip, bodies } = history;
    let logLength = history.length;
    const placements = plans.map(({ topic, count = 1 }): Placement => {
      const index = logLength;
      logLength += count;
      const body = packMessages(Array(count).fill(utf8(topic ?? "none")));
      const batch = describeBatch(body, index.toString(16).padStart(32, "0"), false, topic);
      bodies.put(batch.digest, body);
      return { index, creator: SIGNER.publicKey, batch };
    });
    const number = (tip?.number ?? -1) + 1;
    const header = {
      network: ROSTER.network.id,
      number,
      epoch: bodies.epoch,
      level: number,
      previous: tip ? blockHash(tip) : ROSTER.network.id,
      logLength,
      batches: placements.length,
      bytes: placements.reduce((sum, { batch }) => sum + batch.size, 0),
      next: sealed ? FOUNDERS : undefined,
      ...commitmentsOf(placements, time),
    };
    history.append(
      { header, placements },
      placements.map((p) => batchId(p.batch, p.creator)),
      true,
    );
    history.durable = history.extent;
    if (!sealed) return;
    const attestations = [attest(SIGNER, blockHash(header))];
    history.close({ header: { ...header, next: FOUNDERS }, attestations });
  }

  commit() {
    this.history.bodies.endCommit();
    this.#segments.flush()?.now();
    this.database.commit();
  }

  blocks(from: number, filter: Filter, messages = Infinity) {
    return new PageProver(this.history, this.reader).blocks(from, filter, {
      messages,
      bytes: Infinity,
    });
  }

  [Symbol.dispose]() {
    if (this.#segments instanceof SegmentFiles) this.database.close();
    this.#segments.close();
  }
}

/** The page with the committee's signature on its last block. */
export function signed(blocks: readonly ProvedBlock[]): CheckedPage {
  const last = blocks.at(-1)?.header;
  const attestations = last ? [attest(SIGNER, blockHash(last), last.time)] : [];
  return { blocks, handovers: [], attestations };
}
