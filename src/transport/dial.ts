import type { LookupAddress } from "node:dns";
import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { AlephError, messageOf } from "../base/errors.ts";
import { addressOf } from "../config/address.ts";

const CONNECT_TIMEOUT_MS = 5000;
/** How long one address has before the next is tried beside it (RFC 8305). */
const HEAD_START_MS = 250;
const MAX_ADDRESSES = 16;

/** A name's addresses in the system's order, with the two IP versions in turn. */
async function addressesOf(hostname: string, signal: AbortSignal): Promise<string[]> {
  // A program that may reach only certain hosts may not dial their addresses.
  const restricted = Deno.permissions.querySync({ name: "net" }).state !== "granted";
  if (restricted || isIP(hostname) !== 0) return [hostname];
  const found = await new Promise<LookupAddress[]>((resolve, reject) => {
    signal.addEventListener("abort", () => reject(signal.reason));
    lookup(hostname, { all: true }).then(resolve, (cause) => {
      reject(new Error(`its name cannot be resolved (${cause.code})`, { cause }));
    });
  });
  const families = [...Map.groupBy(found, ({ family }) => family).values()];
  const inTurn = found.flatMap((_, i) => families.flatMap((family) => family[i]?.address ?? []));
  return [...new Set(inTurn)].slice(0, MAX_ADDRESSES);
}

/** Deno 2.7 tries only a name's first address, where the peer may not listen or not be reached. */
async function connectToAny(
  addresses: readonly string[],
  port: number,
  signal: AbortSignal,
): Promise<Deno.TcpConn> {
  const errors: unknown[] = [];
  let winner: Deno.TcpConn | undefined;
  const won = new AbortController();
  const over = AbortSignal.any([signal, won.signal]);
  const attempts: Promise<void>[] = [];
  for (const hostname of addresses) {
    if (over.aborted) break;
    const ended = new AbortController();
    attempts.push(
      Deno.connect({ hostname, port, signal: over }).then((conn) => {
        if (winner === undefined) winner = conn;
        else conn.close();
        won.abort();
      }, (error) => void errors.push(error)).finally(() => ended.abort()),
    );
    await sleep(HEAD_START_MS, undefined, { signal: ended.signal }).catch(() => {});
  }
  await Promise.all(attempts);
  if (winner !== undefined) return winner;
  // That a host refuses says more than that this machine lacks one IP version.
  throw errors.find((error) => error instanceof Deno.errors.ConnectionRefused) ?? errors[0];
}

/** Throws an `AlephError`. A failure of TLS shows later, on the first read or write. */
export async function dial(url: URL, ca?: string, signal?: AbortSignal): Promise<Deno.Conn> {
  const { hostname, port } = addressOf(url);
  const timeout = new AbortController();
  const timer = setTimeout(() => timeout.abort(), CONNECT_TIMEOUT_MS);
  const cancel = (): void => timeout.abort();
  signal?.addEventListener("abort", cancel);
  try {
    const addresses = await addressesOf(hostname, timeout.signal);
    const conn = await connectToAny(addresses, port, timeout.signal);
    conn.setNoDelay(true);
    if (url.protocol !== "wss:") return conn;
    return await Deno.startTls(conn, { hostname, caCerts: ca === undefined ? [] : [ca] });
  } catch (error) {
    const cause = timeout.signal.aborted
      ? "no answer"
      : error instanceof Deno.errors.ConnectionRefused
      ? "nothing listens there"
      : messageOf(error);
    throw new AlephError("unavailable", `cannot reach ${url.host}: ${cause}`, { cause: error });
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", cancel);
  }
}
