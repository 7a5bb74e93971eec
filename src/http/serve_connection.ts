/**
 * Runs the runtime's HTTP server on one accepted connection. `Deno.serve` hides its connections, so
 * it can neither count nor close them. This is the same server, by an entry that Deno does not
 * document; the tests hold what is assumed of it.
 */
import { AlephError } from "../base/errors.ts";

type Handler = (request: Request) => Promise<Response>;

type Serve = (
  conn: Deno.Conn,
  signal: { addEventListener(type: "abort", listener: () => void): void },
  handler: Handler,
  onError: () => Response,
  onListen: () => void,
) => { readonly finished: Promise<void>; shutdown(): Promise<void> };

export interface Served {
  /** Resolves once the connection is closed, by either side. */
  readonly finished: Promise<void>;
  /** Closes it at once, whatever is under way. */
  close(): void;
}

/** Throws an `AlephError` if this runtime lacks the entry. */
export function connectionServer(): (conn: Deno.Conn, handler: Handler) => Served {
  const serve: Serve | undefined = Reflect.get(Deno, Reflect.get(Deno, "internal"))
    ?.serveHttpOnConnection;
  if (serve === undefined) {
    const problem = `Deno ${Deno.version.deno} cannot serve the API; use Deno 2.7 to 2.9`;
    throw new AlephError("configuration", problem);
  }
  return (conn, handler) => {
    let abort = (): void => {};
    // The runtime's listener throws if the connection has just ended. A real signal would turn that
    // into an uncaught error.
    const signal = { addEventListener: (_: string, listener: () => void) => abort = listener };
    const failed = (): Response => new Response(null, { status: 500 });
    const server = serve(conn, signal, handler, failed, () => {});
    return {
      // After a broken connection, Deno 2.7 keeps its record of it until it is shut down.
      finished: server.finished.catch(() => server.shutdown()).catch(() => {}),
      close(): void {
        try {
          abort();
        } catch (error) {
          if (!(error instanceof Deno.errors.BadResource)) throw error;
        }
      },
    };
  };
}
