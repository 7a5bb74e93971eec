import { AlephError } from "../base/errors.ts";

/** Above the ports that `fetch` and browsers refuse, of which the highest is 10080. */
const LOWEST = 10_081;
/** Below the ports that systems give to outgoing connections, which could take one meanwhile. */
const HIGHEST = 32_000;
const ATTEMPTS = 100;

function isFree(port: number): boolean {
  try {
    Deno.listen({ hostname: "127.0.0.1", port }).close();
    return true;
  } catch (error) {
    if (error instanceof Deno.errors.AddrInUse) return false;
    throw error;
  }
}

const handedOut = new Set<number>();

/** Consecutive loopback ports that are free now and that this process has not been given before. */
export function freePorts(count: number): number[] {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const first = LOWEST + Math.floor(Math.random() * (HIGHEST - LOWEST - count));
    const ports = Array.from({ length: count }, (_, i) => first + i);
    if (!ports.every((port) => !handedOut.has(port) && isFree(port))) continue;
    for (const port of ports) handedOut.add(port);
    return ports;
  }
  throw new AlephError("unavailable", `found no ${count} free ports in a row on 127.0.0.1`);
}
