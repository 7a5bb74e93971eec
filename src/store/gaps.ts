/** From a place at which a read failed to what must be fetched, and what that is checked against. */
import type { Gap } from "../engine/archive.ts";
import { PAGE_BYTES } from "../engine/messages.ts";
import { unlessDamaged } from "./database.ts";
import type { History } from "./history.ts";
import type { StoredPlacement } from "./placement_runs.ts";
import { expectedHash, intactHeader, intactPlacements } from "./log_scan.ts";
import type { DamagedPlace } from "./damaged_places.ts";

/** How many batches after a damaged one are looked at, to be fetched with it. */
const LOOK_AHEAD = 256;

/** Headers are checked from the top down, so the gap reaches up to one whose hash is known. */
function headersGap(history: History, from: number): Gap {
  for (let number = from;; number++) {
    const hash = expectedHash(history, number);
    if (hash !== undefined) return { type: "headers", from, to: number + 1, hash };
  }
}

function blockGap(history: History, number: number): Gap | undefined {
  const { firstBlock, tip } = history;
  if (number < firstBlock.number || number > (tip?.number ?? -1)) return undefined;
  const header = intactHeader(history, number);
  if (header === undefined) return headersGap(history, number);
  if (intactPlacements(history, header) !== undefined) return undefined;
  const from = number === firstBlock.number
    ? firstBlock.index
    : intactHeader(history, number - 1)?.logLength;
  return from === undefined
    ? headersGap(history, number - 1)
    : { type: "placements", header, from };
}

/** The block of an entry, or one on the way to it whose header cannot be read. */
function searchBlock(history: History, index: number): number {
  let [low, high] = [history.firstBlock.number, history.tip!.number];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    const header = unlessDamaged(() => history.header(middle));
    if (header === undefined) return middle;
    if (header.logLength > index) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Peers serve consecutive bodies, so intact ones between damaged ones are part of the gap. */
function bodiesGap(history: History, first: StoredPlacement): Gap | undefined {
  if (first.index < history.kept.index || history.hasIntactBody(first)) return undefined;
  const placements = history.placements(first.index, history.length, LOOK_AHEAD);
  let end = 1;
  for (let i = 1, bytes = first.batch.size; i < placements.length && bytes < PAGE_BYTES; i++) {
    if (!history.hasIntactBody(placements[i]!)) end = i + 1;
    bytes += placements[i]!.batch.size;
  }
  return { type: "bodies", placements: placements.slice(0, end) };
}

/** Nothing if the place is intact, or no longer kept. */
export function gapAt(history: History, place: DamagedPlace): Gap | undefined {
  if ("block" in place) return blockGap(history, place.block);
  const { entry } = place;
  if (!(entry >= history.kept.placement && entry < history.length)) return undefined;
  const placement = history.placementAt(entry);
  const isPlaced = placement && unlessDamaged(() => history.headerOf(placement));
  return isPlaced ? bodiesGap(history, placement) : blockGap(history, searchBlock(history, entry));
}
