/** The time to order with 50 ms between any two hosts. */
import { setTimeout as sleep } from "node:timers/promises";
import { AlephError } from "../../src/base/errors.ts";
import { Prng } from "../../src/simulation/prng.ts";
import { type Hosts, PEER_PORT } from "./hosts.ts";
import { onHost, peerAddress, PROMPTLY } from "./network.ts";
import { execute } from "./sandbox.ts";

const LINK_DELAY = { ms: 25, jitterMs: 0 };
const WARM_UP = 10;
const SINGLE_SAMPLES = 40;
const STEADY_SAMPLES = 300;
const STEADY_PER_SECOND = 20;
/** A single message finds the committee idle, at any point between its once-a-second units. */
const REST_MS = 300;

export interface Figures {
  readonly medianMs: number;
  readonly p90Ms: number;
  /** The median in measured one-way delays. */
  readonly delays: number;
}

export interface Latency {
  readonly oneWayMs: number;
  readonly single: Figures;
  readonly steady: Figures;
}

function quantile(values: readonly number[], share: number): number {
  return Number(values.toSorted((a, b) => a - b)[Math.floor(share * values.length)]!.toFixed(1));
}

/** The kernel answers a connection, so a busy node does not lengthen this. */
async function oneWayDelay(): Promise<number> {
  const program = [Deno.execPath(), "run", "--allow-net", import.meta.resolve("./round_trip.ts")];
  const output = await execute([
    ...PROMPTLY,
    ...onHost(0),
    ...program,
    peerAddress(1),
    String(PEER_PORT),
  ]);
  return quantile((JSON.parse(output) as number[]).map((ms) => ms / 2), 0.5);
}

export async function measureLatency(hosts: Hosts, seed: number): Promise<Latency> {
  const dice = new Prng(seed);
  const { members, network } = hosts;
  const order = async (count: number): Promise<number> => {
    const start = performance.now();
    const answer = await hosts.call(members[count % members.length]!, "/v1/messages", `${count}`);
    if (answer !== undefined) return performance.now() - start;
    throw new AlephError("unavailable", "a message was not ordered in time; is the machine busy?");
  };
  await Promise.all(members.map((member) => network.delay(member, LINK_DELAY)));
  for (let count = 0; count < WARM_UP; count++) await order(count);
  const oneWayMs = await oneWayDelay();
  const figures = (times: readonly number[]): Figures => ({
    medianMs: quantile(times, 0.5),
    p90Ms: quantile(times, 0.9),
    delays: quantile(times.map((ms) => ms / oneWayMs), 0.5),
  });

  const single: number[] = [];
  while (single.length < SINGLE_SAMPLES) {
    await sleep(REST_MS + dice.below(REST_MS));
    single.push(await order(single.length));
  }
  const steady = await Promise.all(Array.from({ length: STEADY_SAMPLES }, async (_, count) => {
    await sleep((1000 * count + dice.below(1000)) / STEADY_PER_SECOND);
    return order(count);
  }));
  return { oneWayMs, single: figures(single), steady: figures(steady) };
}
