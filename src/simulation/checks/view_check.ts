import type { Hex } from "../../base/bytes.ts";
import type { View } from "../../engine/view.ts";
import { firstAvailable } from "../../ordering/leaderless_coin.ts";
import type { Unit } from "../../poset/unit.ts";
import type { Machine } from "../machine.ts";
import { hashesOf, Union } from "../union.ts";
import type { Observer, World } from "../world.ts";
import { violated } from "./violation.ts";

/** How much of a machine's view has been looked at. */
interface Cursor {
  readonly view: View;
  units: number;
  levels: number;
}

/** Gathers what machines have stored into each epoch's union, and checks it on the way. */
export class ViewCheck implements Observer {
  /** By epoch. */
  readonly unions: Union[] = [];
  /** The units that traitors made to break a rule, with the rule. */
  readonly forbidden: Map<Hex, string> = new Map();
  /** By epoch and level from 1: the hashes of the timing units that honest members chose. */
  readonly timing: string[][] = [];
  readonly #world: World;
  readonly #cursors = new Map<Machine, Cursor>();
  /** For a member that lost its disk: by epoch, the height from which it may fork. */
  readonly #mayForkFrom = new Map<Hex, number[]>();

  constructor(world: World) {
    this.#world = world;
  }

  /** The size of all units of all epochs. */
  get bytes(): number {
    return this.unions.reduce((sum, union) => sum + union.bytes, 0);
  }

  unionOf(view: View): Union {
    const union = this.unions[view.epoch] ??= new Union(view, this.#world.suites[0]!);
    if (union.genesis === view.genesis) return union;
    return violated("correctness", `epoch ${view.epoch} has two different starts`);
  }

  /** Whether this key is a traitor's, or its disk was lost. */
  isFaulty(key: Hex): boolean {
    return this.#mayForkFrom.has(key) || !this.#world.machineOf(key).honest;
  }

  started(machine: Machine): void {
    this.#cursors.delete(machine);
  }

  /**
   * A member that loses its disk may fork, but not at a height that every other honest member holds,
   * since it must hear of those units before it signs again.
   */
  losing(machine: Machine): void {
    const others = this.#world.honest.filter((other) => other !== machine);
    const heights = this.unions.map(({ epoch, committee }) => {
      const self = committee.indexOf(machine.key) ?? 0;
      const heightAt = ({ isDurable, engine: { view } }: Machine): number =>
        isDurable && view.epoch === epoch ? view.poset.heights()[self]! : 0;
      return Math.min(...others.map((other) => other.up ? heightAt(other) : 0));
    });
    // It may have signed in an epoch that it had only just entered.
    this.#mayForkFrom.set(machine.key, [...heights, 0]);
  }

  flushed(machine: Machine): void {
    if (!machine.isDurable || machine.conduct?.scriptedUnits) return;
    const { view } = machine.engine;
    let cursor = this.#cursors.get(machine);
    if (cursor?.view !== view) {
      if (cursor !== undefined) this.#read(machine, cursor);
      this.#cursors.set(machine, cursor = { view, units: 0, levels: 0 });
    }
    this.#read(machine, cursor);
  }

  #read(machine: Machine, cursor: Cursor): void {
    const { view } = cursor;
    const union = this.unionOf(view);
    for (const { units } = view.poset; cursor.units < units.length; cursor.units++) {
      const unit = units[cursor.units]!;
      if (union.poset.has(unit.hash)) continue;
      const rule = this.forbidden.get(unit.hash);
      if (rule) violated("validity", `node ${machine.node} took in a unit with ${rule}`);
      if (union.poset.at(unit.creator, unit.height)) this.#checkFork(view, unit);
      if (unit.prime && unit.creator === view.self) this.#checkShares(view, unit);
      union.add(unit.header);
    }
    if (!machine.honest) return;
    const chosen = this.timing[view.epoch] ??= [];
    for (const { levels } = view.timing; cursor.levels < levels.length; cursor.levels++) {
      const hashes = hashesOf(levels[cursor.levels]!);
      if ((chosen[cursor.levels] ??= hashes) === hashes) continue;
      violated(
        "correctness",
        `node ${machine.node} chose other timing units on level ${cursor.levels + 1}`,
      );
    }
  }

  #checkFork({ committee, epoch }: View, { creator, height }: Unit): void {
    const { honest, key, node } = this.#world.machineOf(committee.keys[creator]!);
    if (!honest || height >= (this.#mayForkFrom.get(key)?.[epoch] ?? Infinity)) return;
    violated("no-honest-fork", `node ${node} forked at height ${height} of epoch ${epoch}`);
  }

  /** A prime carries the share that each open candidate three levels below it may need. */
  #checkShares(view: View, prime: Unit): void {
    const { timing, sequencer, poset, committee, permutations } = view;
    if (sequencer.ended || this.isFaulty(committee.keys[prime.creator]!)) return;
    for (let level = timing.openLevel; level <= prime.level - 3; level++) {
      for (const candidate of poset.primesAt(level)) {
        const top = prime.tops[candidate.creator];
        if (top === undefined || top.forked || top.height < candidate.height) continue;
        const { creator } = firstAvailable(candidate, permutations(prime.level));
        const dealers = [creator, candidate.creator].map((member) => committee.keys[member]!);
        if (dealers.some((key) => this.isFaulty(key))) continue;
        if (prime.header.shares.some(({ dealer }) => dealer === creator)) continue;
        violated("lemmas", `a prime of level ${prime.level} lacks a share for level ${level}`);
      }
    }
  }
}
