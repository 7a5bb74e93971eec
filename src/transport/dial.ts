import { AlephError, messageOf } from "../base/errors.ts";
import { addressOf } from "../config/address.ts";

const CONNECT_TIMEOUT_MS = 5000;

/** Throws an `AlephError`. A failure of TLS shows later, on the first read or write. */
export async function dial(url: URL, ca?: string, signal?: AbortSignal): Promise<Deno.Conn> {
  const { hostname, port } = addressOf(url);
  const timeout = new AbortController();
  const timer = setTimeout(() => timeout.abort(), CONNECT_TIMEOUT_MS);
  const cancel = (): void => timeout.abort();
  signal?.addEventListener("abort", cancel);
  try {
    const conn = await Deno.connect({ hostname, port, signal: timeout.signal });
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
