/** Gives each unit a column, so that levels are bands and every parent stands to the left. */
/** @import { UnitSketch } from "../../ordering/sketch.ts" */

/**
 * @typedef {object} Place
 * @property {UnitSketch} unit
 * @property {number} column
 * @property {number} track Its row within its creator's lane. Only forks leave row 0.
 *
 * @typedef {{ level: number, start: number, end: number }} Band
 */

/** Further branches of a fork share these rows. */
const MAX_TRACKS = 3;

/**
 * @param {readonly UnitSketch[]} units Parents before children.
 * @returns {{ places: Map<string, Place>, bands: Band[] }}
 */
export function layOut(units) {
  /** @type {Map<string, Place>} */
  const places = new Map();
  /** @type {Band[]} */
  const bands = [];
  /** @type {Map<string, number>} */
  const lastColumns = new Map();
  const tracks = tracksOf(units);
  // A parent's level is never higher than its child's, and the sort is stable.
  for (const unit of units.toSorted((a, b) => a.level - b.level)) {
    let band = bands.at(-1);
    if (band?.level !== unit.level) {
      const start = band?.end ?? 0;
      bands.push(band = { level: unit.level, start, end: start });
    }
    const track = tracks.get(unit.id) ?? 0;
    const row = `${unit.creator} ${track}`;
    const column = 1 + Math.max(
      band.start - 1,
      lastColumns.get(row) ?? -1,
      ...unit.parents.map((parent) => places.get(parent)?.column ?? -1),
    );
    lastColumns.set(row, column);
    band.end = Math.max(band.end, column + 1);
    places.set(unit.id, { unit, column, track });
  }
  return { places, bands };
}

/**
 * The first successor of a unit stays on its track, and each later one starts a branch.
 * @param {readonly UnitSketch[]} units
 */
function tracksOf(units) {
  /** @type {Map<string, number>} */
  const tracks = new Map();
  /** @type {Map<string | number, number>} */
  const successors = new Map();
  for (const { id, creator, parents: [predecessor] } of units) {
    const earlier = successors.get(predecessor ?? creator) ?? 0;
    successors.set(predecessor ?? creator, earlier + 1);
    const inherited = predecessor === undefined ? 0 : tracks.get(predecessor) ?? 0;
    tracks.set(id, (inherited + earlier) % MAX_TRACKS);
  }
  return tracks;
}
