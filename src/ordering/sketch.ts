/** A poset reduced to what a drawing needs. */
import type { Poset } from "../poset/poset.ts";
import type { Unit } from "../poset/unit.ts";
import { validatedUnits } from "../poset/validation.ts";

export interface UnitSketch {
  readonly id: string;
  readonly creator: number;
  readonly height: number;
  readonly level: number;
  /** Ids, the predecessor first. Some may lie outside the sketch. */
  readonly parents: readonly string[];
  readonly messages: number;
  readonly prime: boolean;
  readonly timing: boolean;
  readonly validated: boolean;
  readonly ordered: boolean;
  /** Another unit has the same creator and height. */
  readonly fork: boolean;
}

export interface SketchSource {
  readonly poset: Poset;
  /** By level from 1. */
  readonly timingUnits: readonly (readonly Unit[])[];
  isOrdered(unit: Unit): boolean;
  idOf(unit: Unit): string;
}

/** The newest `limit` units, parents first. */
export function sketchUnits(source: SketchSource, limit: number): UnitSketch[] {
  const { poset, timingUnits, isOrdered, idOf } = source;
  const units = poset.units.slice(Math.max(0, poset.units.length - limit));
  const validated = validatedUnits(units);
  const firstSeen = (unit: Unit): Unit => poset.at(unit.creator, unit.height)!;
  const forkedSlots = new Set(units.filter((unit) => firstSeen(unit) !== unit).map(firstSeen));
  return units.map((unit) => ({
    id: idOf(unit),
    creator: unit.creator,
    height: unit.height,
    level: unit.level,
    parents: unit.parents.map(idOf),
    messages: unit.header.batches.reduce((sum, batch) => sum + batch.count, 0),
    prime: unit.prime,
    timing: timingUnits[unit.level - 1]?.includes(unit) ?? false,
    validated: validated.has(unit),
    ordered: isOrdered(unit),
    fork: forkedSlots.has(firstSeen(unit)),
  }));
}
