/** What one traitor can do to the members' memory. Each attack throws if it did not take place. */
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { concat, KiB, MiB } from "../../src/base/bytes.ts";
import { PAGE_BYTES, PAGE_UNITS, type Parcel, parcelBytes } from "../../src/engine/messages.ts";
import { DEFAULT_TUNING } from "../../src/engine/tuning.ts";
import { eventually } from "../../src/local/eventually.ts";
import type { LocalCluster } from "../../src/local/local_cluster.ts";
import { describeBatch, packMessages, weightOf } from "../../src/poset/batch.ts";
import { MAX_UNIT_BATCHES } from "../../src/poset/header.ts";
import type { Unit } from "../../src/poset/unit.ts";
import { roomIn } from "../../src/poset/validity.ts";
import { MAX_FRAME_BYTES } from "../../src/transport/link.ts";
import { encodeMessage } from "../../src/transport/wire.ts";
import { post } from "../../tests/support/cluster.ts";
import type { Line } from "./line.ts";
import { type Cargo, cargoOf, type Traitor } from "./traitor.ts";

const TIMEOUT_MS = 20 * 60_000;
const BATCH_WEIGHT = weightOf(cargoOf(1, false).batches);
/** What is left of the epoch's weight, so that it does not end before the last attack. */
const WEIGHT_LEFT = 8 * MiB;
const FLOOD_MS = 15_000;
const SETTLE_MS = 3000;
/** Far above any real unit, so that a unit there is no fork. */
const FAR_HEIGHT = 2 ** 30;

export interface Scene {
  readonly cluster: LocalCluster;
  readonly traitor: Traitor;
  /** The units with which to fill the epoch. */
  readonly units: number;
  /** What each false cone counts for against the limit on staged bytes. */
  readonly coneBytes: number;
}

/** Gives what it did, in words. */
export type Attack = (scene: Scene) => Promise<string>;

function parcelOf({ header }: Unit, { bodies }: Cargo): Parcel {
  return { header: header.bytes, bodies };
}

/** As many as the largest page holds, from the end of the list, which loses them. */
function popPage(parcels: Parcel[], most = PAGE_UNITS): Parcel[] {
  const page: Parcel[] = [];
  for (let bytes = 0; parcels.length > 0 && page.length < most && bytes < PAGE_BYTES;) {
    bytes += parcelBytes(page[page.push(parcels.pop()!) - 1]!);
  }
  return page;
}

async function pushAll(line: Line, parcels: readonly Parcel[]): Promise<void> {
  for (const rest = parcels.toReversed(); rest.length > 0;) {
    await line.send({ type: "push", epoch: 0, parcels: popPage(rest) });
  }
}

function connected({ lines }: Traitor): Promise<unknown> {
  return eventually("the traitor's connections", () => lines.every((line) => line.connected));
}

/** A valid chain in the open, which spreads the epoch's whole weight over its units as tiny batches. */
export async function fillEpoch({ cluster, traitor, units }: Scene): Promise<string> {
  const { poset, limits, self } = traitor;
  const weight = cluster.roster.network.epochBytes - WEIGHT_LEFT;
  const shown: Parcel[] = [];
  const extend = (): void => {
    const { tip } = traitor;
    const others = poset.heights().flatMap((_, i) => i === self ? [] : poset.newest(i) ?? []);
    const parents = tip === undefined ? [] : [tip, ...others];
    const draft = traitor.draft(parents);
    if (!draft.prime || draft.chainWeight + BATCH_WEIGHT > weight) return;
    const due = weight * poset.units.length / units - draft.chainWeight;
    const room = Math.min(
      Math.max(due, BATCH_WEIGHT),
      weight - draft.chainWeight,
      roomIn(draft, limits),
    );
    const cargo = cargoOf(Math.min(MAX_UNIT_BATCHES, Math.floor(room / BATCH_WEIGHT)), true);
    const unit = traitor.build(parents, cargo.batches);
    poset.add(unit);
    shown.push(parcelOf(unit, cargo));
    for (const line of traitor.lines) {
      line.send({ type: "push", epoch: 0, parcels: shown.slice(-1) });
    }
  };
  await connected(traitor);
  traitor.answer = (_, request) =>
    request.type === "getUnits" ? shown.slice(request.heights[self]).slice(0, 16) : [];
  traitor.onGrowth = extend;
  extend();
  await eventually(
    "a full epoch",
    () => traitor.tip!.chainWeight + BATCH_WEIGHT > weight,
    TIMEOUT_MS,
  );
  traitor.onGrowth = (): void => {};
  const batches = shown.reduce((sum, { bodies }) => sum + bodies.length, 0);
  await cluster.agreement(batches, TIMEOUT_MS);
  return `${poset.units.length} units, ${batches} batches`;
}

/**
 * A chain far heavier than is valid, of this share of `coneBytes`. A member stages it from the top, and
 * learns that at the bottom.
 */
export function falseCone(batchesEach: number, share: number): Attack {
  return async ({ traitor, coneBytes }) => {
    const body = packMessages([new Uint8Array()]);
    const batches = Array(batchesEach).fill(describeBatch(body, "00".repeat(16), false));
    const bodies = batches.map(() => body);
    const chain: Parcel[] = [];
    for (let { hash, height } = traitor.tip!, bytes = 0; bytes < share * coneBytes;) {
      const header = traitor.sign(++height, [hash], batches);
      bytes += parcelBytes(chain[chain.push({ header: header.bytes, bodies }) - 1]!) + KiB;
      hash = header.hash;
      // The members hang up on a peer that is silent for long.
      if (height % 1024 === 0) await sleep(0);
    }
    await connected(traitor);
    const unsent = new Map(traitor.lines.map((line) => [line, chain.slice(0, -1)]));
    const drops = new Map(traitor.lines.map((line) => [line, line.drops]));
    traitor.answer = (line, request) => {
      const rest = unsent.get(line)!;
      if (rest.length > 0) drops.set(line, line.drops);
      if (request.type === "getAncestors") return popPage(rest);
      return rest.length > 0 ? chain.slice(-1) : [];
    };
    await Promise.all(traitor.lines.map((line) => pushAll(line, chain.slice(-1))));
    await eventually(
      "each member to take the cone and refuse it",
      () =>
        traitor.lines.every((line) =>
          unsent.get(line)!.length === 0 && line.drops > drops.get(line)!
        ),
      TIMEOUT_MS,
    );
    traitor.answer = (): Parcel[] => [];
    return `${chain.length} units of ${batchesEach} batches, refused`;
  };
}

/** Units whose parents do not exist, twice as many as a pool takes. Requests for those get no reply. */
export async function fullPools({ traitor }: Scene): Promise<string> {
  const parcels: Parcel[] = [];
  for (let bytes = 0; bytes < 2 * DEFAULT_TUNING.heldBytes / traitor.poset.members;) {
    const { batches, bodies } = cargoOf(MAX_UNIT_BATCHES, false);
    const header = traitor.sign(FAR_HEIGHT + parcels.length, [randomBytes(32).toHex()], batches);
    bytes += parcelBytes(parcels[parcels.push({ header: header.bytes, bodies }) - 1]!);
    await sleep(0);
  }
  await connected(traitor);
  for (const line of traitor.lines) line.reading = false;
  await Promise.all(traitor.lines.map((line) => pushAll(line, parcels)));
  return `${parcels.length} units of ${MAX_UNIT_BATCHES} batches`;
}

/** The largest frames, of one body or of the most bodies, while requests for pages go unread. */
export async function flood({ traitor }: Scene): Promise<string> {
  const frameOf = (units: number, bodies: number): Uint8Array => {
    const body = new Uint8Array(Math.floor((MAX_FRAME_BYTES - 8 * KiB) / units / bodies) - 4);
    const parcel = { header: new Uint8Array(), bodies: Array(bodies).fill(body) };
    // A push of another epoch is read whole, and costs its sender nothing.
    return concat(encodeMessage({ type: "push", epoch: 9, parcels: Array(units).fill(parcel) }));
  };
  const frames = [frameOf(1, 2), frameOf(PAGE_UNITS, MAX_UNIT_BATCHES)];
  const heights = traitor.poset.heights().fill(0);
  const end = performance.now() + FLOOD_MS;
  const counts = await Promise.all(traitor.lines.map(async (line) => {
    line.reading = false;
    let count = 0;
    for (; performance.now() < end; count += Number(line.connected)) {
      for (let id = 0; id < 8; id++) {
        await line.send({ type: "getUnits", epoch: 0, heights, limit: undefined });
        await line.send({ type: "getPlacements", id, from: 0, to: 2 ** 40 });
      }
      await line.send(frames[count % 2]!);
    }
    return count;
  }));
  if (counts.includes(0)) throw new Error("a member got no frame");
  return `${Math.min(...counts)} frames or more to each`;
}

/** The valid chain on the traitor's tip that has this many batches in each unit, until no more fit. */
function heldBackChain(traitor: Traitor, batchesEach: number): Parcel[] {
  const { poset, limits, self } = traitor;
  const chain: Parcel[] = [];
  for (let tip = traitor.tip!;;) {
    const above = poset.primesAt(tip.level + 1).filter(({ creator }) => creator !== self);
    const parents = tip.run < limits.unitsPerLevel ? [tip] : [tip, above[0]!];
    if (parents.includes(undefined!)) return chain;
    const room = roomIn(traitor.draft(parents), limits);
    if (room < Math.sign(batchesEach) * BATCH_WEIGHT) return chain;
    const cargo = cargoOf(Math.min(batchesEach, Math.floor(room / BATCH_WEIGHT)), true);
    chain.push(parcelOf(tip = traitor.build(parents, cargo.batches), cargo));
  }
}

/** Lets the honest members get so many levels ahead that a held-back chain is limited by weight alone. */
export async function fallBehind({ cluster, traitor }: Scene): Promise<string> {
  const { poset, limits } = traitor;
  const levels = Math.ceil(limits.unvalidatedWeight / limits.spareWeight / limits.unitsPerLevel) +
    2;
  await eventually("the honest members to go on", async () => {
    await post(cluster.nodes[0]!, "honest");
    return poset.level > traitor.tip!.level + levels;
  }, TIMEOUT_MS);
  return `${poset.level - traitor.tip!.level} levels`;
}

/** Each member gets another branch at the same moment: the longest, one between, and the heaviest. */
export async function forks({ cluster, traitor }: Scene): Promise<string> {
  const branches = [0, 1, MAX_UNIT_BATCHES].map((batchesEach) =>
    heldBackChain(traitor, batchesEach)
  );
  for (const line of traitor.lines) line.reading = true;
  await eventually("the fork to be found", async () => {
    // Only reading shows which connections the members have ended, and a push into one is lost.
    await sleep(SETTLE_MS);
    await connected(traitor);
    await Promise.all(traitor.lines.map((line, i) => pushAll(line, branches[i]!)));
    const statuses = await Promise.all(cluster.running.map((node) => node.status()));
    return statuses.every(({ forkers }) => forkers.length === 1);
  }, TIMEOUT_MS);
  return `branches of ${branches.map(({ length }) => length).join(", ")} units`;
}
