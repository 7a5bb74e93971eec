/** A member inside the caller's own program. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { MiB } from "../base/bytes.ts";
import { AlephError } from "../base/errors.ts";
import { ownPeer } from "../config/peers_file.ts";
import { rosterOf, secretKeyOf, tokensOf } from "../config/sources.ts";
import { Batcher } from "../contract/batcher.ts";
import { entriesOf, validatedMessagesOf } from "../contract/entries.ts";
import { filterOf } from "../contract/filter.ts";
import type { Barrier, Log, LogEntry, ReadOptions, ValidatedMessage } from "../contract/log.ts";
import { checkIndex, finding } from "../contract/submission.ts";
import { signerOf } from "../crypto/keys.ts";
import { Access } from "../http/access.ts";
import { LIMITS } from "../http/limits.ts";
import { type ApiServer, serveApi } from "../http/server.ts";
import { openNode } from "../node/node.ts";
import type { Service } from "../node/service.ts";
import { queueValidated } from "../node/validated_queue.ts";
import { formatReceipt } from "../receipts/receipt.ts";

/** Where to listen. */
export interface ListenOptions {
  /** The default is 127.0.0.1. */
  readonly hostname?: string;
  /** The TCP port. For the API, 0 takes any free one. */
  readonly port: number;
}

/** A certificate chain and its key, in PEM. */
export interface TlsOptions {
  /** The certificate chain. */
  readonly cert: string;
  /** Its private key. */
  readonly key: string;
}

/** How to run a member. These match the flags of `aleph run`. */
export interface NodeOptions {
  /** The peers file: its path, or its bytes. */
  readonly peers: string | Uint8Array;
  /** The member's key file: its path, or its bytes. */
  readonly key: string | Uint8Array;
  /** The data folder, which is created if it is missing. */
  readonly data: string;
  /** Serves the HTTP API too. An address other than loopback needs a token. */
  readonly api?: ListenOptions & {
    /** A token with every right. */
    readonly token?: string;
    /** The file of named tokens: its path, or its bytes. */
    readonly tokens?: string | Uint8Array;
    /** The origins of the web pages that may call, like `https://app.example.org`. */
    readonly corsOrigins?: readonly string[];
    readonly tls?: TlsOptions;
  };
  /** Where to listen for peers. The default follows from the member's URL in the peers file. */
  readonly listen?: ListenOptions;
  /** What it shows to peers that dial it at a `wss://` URL. */
  readonly tls?: TlsOptions;
  /** Certificates of a private CA to trust for peers, in PEM. */
  readonly ca?: string;
  /** For a follower: the names, from the peers file, of the only nodes that it dials. */
  readonly sources?: readonly string[];
  /** `paper` creates and spreads units as the paper does, which is slower. */
  readonly mode?: "default" | "paper";
  /** Says that the data folder may lack what this member has signed. */
  readonly recover?: boolean;
  /** Prunes the oldest messages beyond this size. The default keeps all. */
  readonly retainBytes?: number;
  /** Receives the node's log lines, which may hold text that a peer chose. The default drops them. */
  readonly logger?: (
    level: "debug" | "info" | "warn" | "error",
    message: string,
    fields?: Readonly<Record<string, string | number | boolean>>,
  ) => void;
}

/** What may change while a member runs. What is left out stays as it is. */
export interface ReloadOptions {
  /** The peers file, for its names and URLs: its path, or its bytes. */
  readonly peers?: string | Uint8Array;
  /** A renewed certificate for peers. */
  readonly tls?: TlsOptions;
  /** The certificates of the private CA, in PEM. */
  readonly ca?: string;
  /** New tokens for the API, and a renewed certificate. */
  readonly api?: {
    readonly token?: string;
    readonly tokens?: string | Uint8Array;
    readonly tls?: TlsOptions;
  };
}

/** A summary of a member's state. */
export interface NodeStatus {
  /** Whether it is active, connected to a quorum, and near its peers. */
  readonly ready: boolean;
  /** Why it is not ready. */
  readonly problem: string | null;
  /** The current epoch. */
  readonly epoch: number;
  /** The first index that is kept. */
  readonly firstIndex: number;
  /** The index that the next entry will get. */
  readonly logLength: number;
  /** A hash, in hex, that commits to the whole log. */
  readonly logHash: string;
}

/** A running member. */
export interface AlephNode extends Log, AsyncDisposable {
  /** Its public key in hex: the `creator` of the entries that its units carry. */
  readonly publicKey: string;
  /** The URL of its HTTP API, if it serves one. */
  readonly apiUrl: string | undefined;
  /**
   * The messages that are validated and not yet ordered, then each newly validated one. It throws an
   * `AlephError` rather than leave a gap, if the reader falls 64 MiB behind or the node has to catch
   * up: call it again then. With `topic`, other messages are left out.
   */
  validated(
    options?: { readonly topic?: string; readonly signal?: AbortSignal },
  ): AsyncGenerator<ValidatedMessage, void>;
  /** Its state now. */
  status(): NodeStatus;
  /**
   * Takes new settings, as `aleph run` does on SIGHUP. It throws an `AlephError` at the first that is
   * wrong, and that one and those after it keep their old values.
   */
  reload(options: ReloadOptions): Promise<void>;
  /** Stops it. Waiting submissions fail, and loops that follow the log or validation end. */
  stop(): Promise<void>;
}

const READ_STEP = { messages: 8192, bytes: MiB };
const LOOPBACK = "127.0.0.1";

/** Starts a member or a follower in this process. It connects to its peers in the background. */
export async function startNode(options: NodeOptions): Promise<AlephNode> {
  const { peers, key, api, listen, logger = (): void => {}, ...rest } = options;
  const secretKey = secretKeyOf(key);
  const { publicKey } = signerOf(secretKey);
  const roster = rosterOf(peers, publicKey);
  ownPeer(roster, publicKey, typeof peers === "string" ? peers : "the peers file");
  const addressOf = ({ hostname = LOOPBACK, port }: ListenOptions): Required<ListenOptions> => ({
    hostname,
    port,
  });
  const served = api && {
    address: addressOf(api),
    token: api.token,
    tokens: tokensOf(api.tokens),
    corsOrigins: api.corsOrigins,
    tls: api.tls,
  };
  // An unsafe API is refused before the data folder is touched.
  if (served !== undefined) new Access(served.address.hostname, served);
  const service = openNode({
    ...rest,
    roster,
    secretKey,
    logger,
    listen: listen && addressOf(listen),
  });
  try {
    const server = served && serveApi(service, { ...served, logger });
    return nodeOf(service, publicKey, server);
  } catch (error) {
    await service.stop();
    throw error;
  }
}

function nodeOf(service: Service, publicKey: string, server: ApiServer | undefined): AlephNode {
  let stopping: Promise<void> | undefined;
  const stop = (): Promise<void> =>
    stopping ??= Promise.resolve().then(() => service.stop()).finally(() => server?.shutdown());
  /** A loop that the program's own `stop` interrupts has not failed. */
  const rethrowUnlessStopped = (error: unknown, signal: AbortSignal | undefined): void => {
    signal?.throwIfAborted();
    if (stopping === undefined || !(error instanceof AlephError)) throw error;
  };
  const batcher = new Batcher(async (body, options) => {
    try {
      const { status, index } = await service.submit(body, options);
      return { status, index };
    } catch (error) {
      options.signal?.throwIfAborted();
      throw error;
    }
  });
  return {
    publicKey,
    apiUrl: server?.url,
    submit: batcher.submit.bind(batcher),
    submitBatch: batcher.submitBatch.bind(batcher),
    find: finding(async (body, options) => {
      const found = await service.find(service.idOf(body, options), options.signal);
      return found && { status: found.status, index: found.index };
    }),
    async *log(options: ReadOptions = {}): AsyncGenerator<LogEntry, void> {
      try {
        yield* readLog(service, options);
      } catch (error) {
        if (!options.follow) throw error;
        rethrowUnlessStopped(error, options.signal);
      }
    },
    async *validated({ topic, signal } = {}): AsyncGenerator<ValidatedMessage, void> {
      service.checkFilter(filterOf({ topic }));
      const left = new AbortController();
      const end = AbortSignal.any(signal === undefined ? [left.signal] : [left.signal, signal]);
      try {
        for await (const validated of queueValidated(service, LIMITS.validatedBytes, end, topic)) {
          yield* validatedMessagesOf(copied(validated));
        }
      } catch (error) {
        rethrowUnlessStopped(error, signal);
      } finally {
        left.abort();
      }
    },
    barrier: ({ signal } = {}): Promise<Barrier> => service.barrier(signal),
    async receipt(index: number, { signal } = {}): Promise<string> {
      checkIndex(index);
      return formatReceipt(await service.prove(index, signal), index, service.network);
    },
    status(): NodeStatus {
      const { ready, problem, epoch, firstIndex, logLength, logHash } = service.status();
      return { ready, problem, epoch, firstIndex, logLength, logHash };
    },
    async reload({ peers, tls, ca, api }: ReloadOptions): Promise<void> {
      if (api !== undefined && server === undefined) {
        throw new AlephError("configuration", "this node was started without an API");
      }
      const roster = peers === undefined ? undefined : rosterOf(peers, publicKey);
      await service.reload({ roster, tls, ca });
      await server?.reload({ ...api, tokens: tokensOf(api?.tokens) });
    },
    stop,
    [Symbol.asyncDispose]: stop,
  };
}

/** The program may write to a message's bytes, which must not change what the node serves. */
function copied<T extends { readonly body: Uint8Array }>(batch: T): T {
  return { ...batch, body: new Uint8Array(batch.body) };
}

async function* readLog(
  service: Service,
  options: ReadOptions,
): AsyncGenerator<LogEntry, void> {
  const { from = 0, follow = false, signal } = options;
  checkIndex(from);
  const filter = filterOf(options);
  service.checkFilter(filter);
  const end = follow ? Infinity : service.status().logLength;
  for (let next = from; next < end;) {
    await service.whenLogged(next, signal, filter);
    const page = service.read(next, READ_STEP, filter);
    for (const entry of entriesOf(page.batches.map(copied), next)) {
      signal?.throwIfAborted();
      yield entry;
    }
    next = page.next;
    // A long replay must leave the node its turn on the thread.
    await nextTurn();
  }
}
