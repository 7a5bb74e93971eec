/** Draws a poset with a lane a member, for the dashboard and for `aleph replay --svg`. */
/** @import { UnitSketch } from "../../ordering/sketch.ts" */
/** @import { Markup } from "./markup.js" */
/** @import { Band, Place } from "./poset_layout.js" */
import { compact, compareNames, whole } from "./format.js";
import { tag } from "./markup.js";
import { layOut } from "./poset_layout.js";

/**
 * @typedef {{ name: string, absent?: boolean }} Lane
 * @typedef {{ x: number, y: number }} Point
 * @typedef {Partial<Omit<UnitSketch, "id" | "parents">>} Marks
 */

/** Distances in pixels. */
export const COLUMN = 34;
const TRACK = 22;
const TOP = 26;
const MARGIN = 14;
const CHARACTER = 7;
const LEGEND_ROW = 30;
const MIN_WIDTH = 640;
const NAME_CHARACTERS = 14;

/** @type {readonly [string, Marks][]} */
const LEGEND = [
  ["new", { prime: true }],
  ["validated", { prime: true, validated: true }],
  ["ordered", { prime: true, ordered: true }],
  ["not prime", { ordered: true }],
  ["timing unit", { prime: true, ordered: true, timing: true }],
  ["fork", { prime: true, fork: true }],
  ["messages carried", { ordered: true, messages: 12 }],
];

/**
 * @param {readonly Lane[]} lanes By creator.
 * @param {readonly UnitSketch[]} units Parents before children.
 * @param {number} [maxWidth] The oldest units are left out to keep to it.
 * @returns {Markup}
 */
export function drawPoset(lanes, units, maxWidth) {
  const { places, bands } = layOut(units);
  const longest = Math.min(NAME_CHARACTERS, Math.max(5, ...lanes.map(({ name }) => name.length)));
  const left = 2 * MARGIN + longest * CHARACTER;
  const columns = bands.at(-1)?.end ?? 0;
  const width = maxWidth ?? Math.max(MIN_WIDTH, left + columns * COLUMN + MARGIN);
  const fitting = Math.max(1, Math.floor((width - left - MARGIN) / COLUMN));
  const first = Math.max(0, columns - fitting);
  const visible = [...places.values()].filter(({ column }) => column >= first);
  const { middles, bottom } = stackLanes(lanes, visible);
  /** @param {number} column */
  const edgeOf = (column) => left + Math.max(0, column - first) * COLUMN;
  /** @param {Place} place */
  const pointOf = ({ unit, column, track }) => ({
    x: edgeOf(column) + (column < first ? 0 : COLUMN / 2),
    y: (middles[unit.creator] ?? 0) + track * TRACK,
  });
  const legend = drawLegend(bottom + 22, width);
  const height = legend.bottom;
  const label = `A poset of ${visible.length} units by ${lanes.length} members`;
  const frame = { width, height, viewBox: `0 0 ${width} ${height}` };
  return tag("svg", { class: "poset", ...frame, role: "img", "aria-label": label }, [
    tag("rect", { class: "paper", width, height }),
    tag("text", { class: "note", x: MARGIN, y: 17 }, ["level"]),
    ...bands.filter(({ end }) => end > first).map((band) => drawBand(band, edgeOf, bottom)),
    ...lanes.map((lane, i) => drawLane(lane, middles[i] ?? 0, left, width - MARGIN)),
    ...drawEdges(visible, places, pointOf, first, lanes.length),
    ...visible.map((place) =>
      drawUnit(place.unit, pointOf(place), describe(place.unit, lanes[place.unit.creator]))
    ),
    tag("g", { class: "legend" }, legend.items),
  ]);
}

/**
 * Lanes stand in the order of their names, and grow to hold the branches of a fork.
 * @param {readonly Lane[]} lanes
 * @param {readonly Place[]} places
 */
function stackLanes(lanes, places) {
  const height = lanes.length <= 5 ? 52 : lanes.length <= 16 ? 36 : 28;
  const branches = lanes.map(() => 0);
  for (const { unit: { creator }, track } of places) {
    branches[creator] = Math.max(branches[creator] ?? 0, track);
  }
  const middles = lanes.map(() => 0);
  let bottom = TOP;
  for (const [creator] of [...lanes.entries()].sort((a, b) => compareNames(a[1].name, b[1].name))) {
    middles[creator] = bottom + height / 2 + 4;
    bottom += height + (branches[creator] ?? 0) * TRACK;
  }
  return { middles, bottom: bottom + 4 };
}

/**
 * @param {Band} band
 * @param {(column: number) => number} edgeOf
 * @param {number} height
 */
function drawBand({ level, start, end }, edgeOf, height) {
  const [x, width] = [edgeOf(start), edgeOf(end) - edgeOf(start)];
  return tag("g", {}, [
    ...level % 2 === 1 ? [tag("rect", { class: "band", x, width, height, rx: 6 })] : [],
    tag("text", { class: "note level", x: x + width / 2, y: 17 }, [String(level)]),
  ]);
}

/**
 * @param {Lane} lane
 * @param {number} y
 * @param {number} x1
 * @param {number} x2
 */
function drawLane({ name, absent }, y, x1, x2) {
  const short = name.length > NAME_CHARACTERS ? `${name.slice(0, NAME_CHARACTERS - 1)}…` : name;
  return tag("g", { class: absent ? "lane absent" : "lane" }, [
    tag("title", {}, [absent ? `${name} is not connected` : name]),
    tag("text", { x: MARGIN, y: y + 4 }, [short]),
    tag("line", { x1, x2, y1: y, y2: y }),
  ]);
}

/**
 * One path for each kind of edge, since there are up to N² edges in a column.
 * @param {readonly Place[]} visible
 * @param {ReadonlyMap<string, Place>} places
 * @param {(place: Place) => Point} pointOf
 * @param {number} first The first column that is drawn.
 * @param {number} members
 */
function drawEdges(visible, places, pointOf, first, members) {
  const paths = { parent: "", chain: "", decisive: "" };
  for (const place of visible) {
    const to = pointOf(place);
    for (const [position, id] of place.unit.parents.entries()) {
      const parent = places.get(id);
      if (parent === undefined || (position > 0 && parent.column < first)) continue;
      const from = pointOf(parent);
      const bend = (from.x + to.x) / 2;
      const kind = position === 0 ? "chain" : place.unit.timing ? "decisive" : "parent";
      paths[kind] += `M${from.x} ${from.y}C${bend} ${from.y} ${bend} ${to.y} ${to.x} ${to.y}`;
    }
  }
  const opacity = Math.min(0.5, 2 / members).toFixed(2);
  return Object.entries(paths).map(([kind, d]) =>
    tag("path", { class: `edge ${kind}`, d, ...kind === "parent" ? { opacity } : {} })
  );
}

/** @param {Marks} unit */
function stateOf({ ordered, validated }) {
  return ordered ? "ordered" : validated ? "validated" : "new";
}

/**
 * @param {UnitSketch} unit
 * @param {Lane | undefined} lane
 */
function describe(unit, lane) {
  return [
    `${unit.id.slice(0, 16)} by ${lane?.name}`,
    `height ${unit.height}`,
    `level ${unit.level}`,
    unit.timing ? "timing unit" : unit.prime && "prime",
    unit.fork && "fork",
    stateOf(unit),
    unit.messages > 0 && `messages: ${whole(unit.messages)}`,
  ].filter(Boolean).join(", ");
}

/**
 * @param {Marks} unit
 * @param {Point} point
 * @param {string} title
 */
function drawUnit(unit, { x, y }, title) {
  const { prime, timing, fork, messages } = unit;
  const r = prime ? 6.5 : 3.5;
  const reach = timing || fork ? r + 4 : r;
  const tip = r + (timing ? 11 : 6);
  const diamond = `M0 ${-tip}L${tip} 0L0 ${tip}L${-tip} 0Z`;
  return tag("g", { class: `unit ${stateOf(unit)}`, transform: `translate(${x} ${y})` }, [
    tag("title", {}, [title]),
    ...fork ? [tag("path", { class: "fork", d: diamond })] : [],
    ...timing ? [tag("circle", { class: "timing", r: reach })] : [],
    tag("circle", { class: "body", r }),
    ...messages ? [tag("text", { class: "count", y: -reach - 4 }, [compact(messages)])] : [],
  ]);
}

/**
 * @param {number} top
 * @param {number} width
 */
function drawLegend(top, width) {
  let [x, y] = [MARGIN, top];
  const items = LEGEND.flatMap(([label, marks]) => {
    const length = 42 + label.length * (CHARACTER - 1);
    if (x + length > width) [x, y] = [MARGIN, y + LEGEND_ROW];
    const start = x;
    x += length;
    return [
      drawUnit(marks, { x: start + 10, y }, label),
      tag("text", { class: "note", x: start + 27, y: y + 4 }, [label]),
    ];
  });
  return { items, bottom: y + 20 };
}
