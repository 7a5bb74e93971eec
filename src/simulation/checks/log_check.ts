import type { Hex } from "../../base/bytes.ts";
import type { Delivery, Promised } from "../../engine/effects.ts";
import { type Block, blockHash, type Placement, rootOf } from "../../ordering/block.ts";
import { batchId } from "../../poset/batch.ts";
import type { Machine } from "../machine.ts";
import type { Observer, World } from "../world.ts";
import { violated } from "./violation.ts";

/** What one honest machine has told its clients. */
interface Told {
  /** The number of blocks that are durable there. */
  blocks: number;
  /** Accepted, and not yet seen in a block there. */
  readonly owed: Set<Hex>;
  /** By batch id, how many commits had begun when it entered the outbox. */
  readonly admitted: Map<Hex, number>;
  /** Those of them that it has not reported as accepted. */
  readonly unanswered: Set<Hex>;
  /** Since its last start. */
  promised: Set<Hex>;
}

/** A report of validation, with the reports that its machine made before. */
interface Report extends Promised {
  readonly earlier: ReadonlySet<Hex>;
  readonly earlierCount: number;
}

/** Correctness and integrity of the log, and the promises made about it. */
export class LogCheck implements Observer {
  /** The one log, from the first honest machine to report each block. */
  readonly blocks: Block[] = [];
  /** By batch id. */
  readonly places: Map<Hex, Placement[]> = new Map();
  /** How often a machine went past history that no peer kept. */
  skips = 0;
  readonly #world: World;
  readonly #hashes: Hex[] = [];
  readonly #told = new Map<Machine, Told>();
  readonly #reports: Report[] = [];
  /** By batch id: how many places in the log its submissions can account for. */
  readonly #allowed = new Map<Hex, number>();

  constructor(world: World) {
    this.#world = world;
  }

  get length(): number {
    return this.blocks.at(-1)?.header.logLength ?? 0;
  }

  /** Whether all that the machine accepted is in the log. */
  holdsAllAcceptedBy(machine: Machine): boolean {
    return this.#toldBy(machine).owed.values().every((id) => this.places.has(id));
  }

  get promisesKept(): boolean {
    return this.#reports.every(({ id }) => this.places.has(id));
  }

  started(machine: Machine): void {
    if (!machine.honest) return;
    const told = this.#toldBy(machine);
    const { nextNumber, hash } = machine.engine.tip;
    told.promised = new Set();
    if (machine.keptUnsyncedFrame) this.#appendUnreported(machine);
    if (nextNumber < told.blocks || (nextNumber > 0 && hash !== this.#hashes[nextNumber - 1])) {
      violated("integrity", `node ${machine.node} came back with another log than it reported`);
    }
    for (const id of told.owed) {
      if (machine.engine.outbox.has(id) || this.places.has(id)) continue;
      violated("integrity", `node ${machine.node} came back without a batch that it accepted`);
    }
    told.blocks = nextNumber;
  }

  losing(machine: Machine): void {
    this.#told.delete(machine);
  }

  admitted(machine: Machine, id: Hex): void {
    const told = this.#toldBy(machine);
    told.admitted.set(id, machine.store.progress.commits);
    // A crash may keep the batch and lose the answer, so the submission counts from now.
    told.unanswered.add(id);
    this.#allow(id);
  }

  delivered(machine: Machine, delivery: Delivery): void {
    if (!machine.honest) return;
    const told = this.#toldBy(machine);
    if (delivery.type === "block") this.#onBlock(machine, delivery.block, delivery.ids);
    else if (delivery.type === "accepted") this.#onAccepted(machine, delivery.id, delivery.index);
    else if (delivery.type === "validated") {
      const earlier = told.promised;
      this.#reports.push({ ...delivery, earlier, earlierCount: earlier.size });
      earlier.add(delivery.id);
    }
  }

  /** The checks that need the whole run. */
  conclude(): void {
    const placements = this.blocks.flatMap((block) => block.placements);
    // The run went on until `promisesKept`, but its last commits may have made further reports.
    for (const report of this.#reports) {
      if (this.places.has(report.id)) this.#checkReport(report, placements);
    }
    for (const machine of this.#world.honest) {
      const { store, engine: { tip } } = machine;
      const kept = placements.filter(({ index }) =>
        index >= store.history.kept.index && index < tip.length
      );
      const lost = kept.find(({ index }) => store.loggedBody(index) === undefined);
      if (lost) violated("integrity", `node ${machine.node} cannot read entry ${lost.index}`);
    }
  }

  /** Blocks that reached a disk just before a crash bind the log as if they had been reported. */
  #appendUnreported({ store: { history } }: Machine): void {
    for (let number = this.blocks.length; number <= (history.tip?.number ?? -1); number++) {
      const header = history.header(number)!;
      this.#append({ header, placements: history.placementsOf(header) }, blockHash(header));
    }
  }

  #toldBy(machine: Machine): Told {
    const told = this.#told.get(machine) ??
      {
        blocks: 0,
        owed: new Set(),
        admitted: new Map(),
        unanswered: new Set(),
        promised: new Set(),
      };
    this.#told.set(machine, told);
    return told;
  }

  #onAccepted(machine: Machine, id: Hex, index: number | undefined): void {
    if (index !== undefined) {
      if (this.places.get(id)?.some((place) => place.index === index)) return;
      violated("integrity", `a retry was told index ${index}, which holds another batch`);
    }
    const told = this.#toldBy(machine);
    if (told.admitted.get(id) === machine.store.progress.commits) {
      violated("integrity", `node ${machine.node} accepted a batch that no commit holds`);
    }
    if (!told.unanswered.delete(id)) this.#allow(id);
    told.owed.add(id);
  }

  #allow(id: Hex): void {
    this.#allowed.set(id, (this.#allowed.get(id) ?? 0) + 1);
  }

  #onBlock(machine: Machine, block: Block, ids: readonly Hex[]): void {
    const told = this.#toldBy(machine);
    const { number } = block.header;
    const hash = blockHash(block.header);
    if (number < told.blocks) violated("integrity", `node ${machine.node} redid block ${number}`);
    if (number > told.blocks) {
      this.skips++;
      if (machine.store.firstPlacement === 0) {
        violated("integrity", `node ${machine.node} left out block ${told.blocks}`);
      }
    }
    told.blocks = number + 1;
    if (number >= this.blocks.length) this.#append(block, hash);
    const expected = this.blocks[number]!.placements;
    const isExpected = ({ batch, creator }: Placement, i: number): boolean =>
      batch.digest === expected[i]?.batch.digest && creator === expected[i].creator;
    if (hash !== this.#hashes[number] || !block.placements.every(isExpected)) {
      violated("correctness", `node ${machine.node} has another block ${number}`);
    }
    for (const id of ids) told.owed.delete(id);
  }

  #append(block: Block, hash: Hex): void {
    const { network, bodies } = this.#world;
    const { header: { number, previous, root }, placements } = block;
    if (previous !== (this.#hashes.at(-1) ?? network.id) || root !== rootOf(placements)) {
      violated("correctness", `block ${number} does not continue the log`);
    }
    let length = this.length;
    for (const placement of placements) {
      const { index, batch, creator } = placement;
      if (index !== length || !bodies.has(batch.digest)) {
        violated("integrity", `entry ${index} is out of place, or nobody submitted it`);
      }
      length += batch.count;
      const id = batchId(batch, creator);
      const places = this.places.get(id) ?? [];
      const last = places.at(-1);
      if (last && last.index + batch.count > index - network.duplicateWindow) {
        violated("integrity", `entry ${index} repeats entry ${last.index} within the window`);
      }
      this.places.set(id, [...places, placement]);
      this.#checkOnce(id, placement);
    }
    this.blocks.push(block);
    this.#hashes.push(hash);
  }

  /** Beyond the window, a batch may repeat only after a retry, or at a member that skipped it. */
  #checkOnce(id: Hex, { index, creator }: Placement): void {
    const places = this.places.get(id)!;
    const byHonest = places.filter((place) => this.#world.machineOf(place.creator).honest);
    if (places.length === 1 || byHonest.length <= (this.#allowed.get(id) ?? 0)) return;
    const proposer = this.#world.machineOf(creator);
    if (!proposer.up || proposer.store.firstPlacement > places[0]!.index) return;
    violated("integrity", `entry ${index} repeats a batch that was not submitted again`);
  }

  /** The promise for an exclusive batch covers its creator's exclusive batches before it. */
  #checkReport(report: Report, placements: readonly Placement[]): void {
    const { index } = this.places.get(report.id)![0]!;
    const { epoch } = this.blocks.find(({ header }) => header.logLength > index)!.header;
    if (epoch > report.epoch) violated("promises", `entry ${index} missed the epoch promised`);
    if (!report.batch.exclusive) return;
    const earlier = new Set(report.earlier.values().take(report.earlierCount));
    for (const { index: other, creator, batch } of placements) {
      const between = other >= report.logLength && other < index;
      if (!between || !batch.exclusive || creator !== report.creator) continue;
      if (earlier.has(batchId(batch, creator))) continue;
      violated("promises", `exclusive entry ${other} came unannounced before entry ${index}`);
    }
  }
}
