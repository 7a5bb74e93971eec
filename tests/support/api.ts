/** Real members inside the test's process, each with its HTTP API. */
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { readKeyFile } from "../../src/config/key_file.ts";
import type { Roster } from "../../src/config/peers_file.ts";
import { type ApiOptions, type ApiServer, serveApi } from "../../src/http/server.ts";
import {
  localKeyPath,
  localPeersPath,
  writeLocalCommittee,
} from "../../src/local/local_committee.ts";
import { openNode } from "../../src/node/node.ts";
import type { Service } from "../../src/node/service.ts";
import { eventually, freePorts, systemTest } from "./system.ts";

export const ROOT = fileURLToPath(new URL("../../", import.meta.url));
export const text = (data: Uint8Array) => new TextDecoder().decode(data);

export interface ApiSetup extends Partial<ApiOptions> {
  nodes?: number;
  /** They are numbered after the members, and only `start` starts them. */
  followers?: number;
  epochUnits?: number;
  rules?: number;
  retainBytes?: number;
}

export class ApiCommittee {
  readonly roster: Roster;
  readonly peers: string;
  readonly services: Service[] = [];
  readonly urls: string[] = [];
  readonly errors: string[] = [];
  readonly servers: ApiServer[] = [];
  readonly #ports: number[];
  readonly #fronts: { abort: AbortController; server: Deno.HttpServer }[] = [];

  constructor(readonly dir: string, readonly setup: ApiSetup) {
    const { nodes = 1, followers = 0, epochUnits, rules } = setup;
    this.roster = writeLocalCommittee(dir, {
      nodes,
      followers,
      basePort: freePorts(nodes + followers)[0]!,
      epochUnits,
      rules,
    });
    this.peers = localPeersPath(dir);
    this.#ports = freePorts(nodes + followers);
  }

  start(i: number) {
    const logger = (level: string, message: string, fields?: unknown) => {
      if (level === "error") this.errors.push(`${message} ${JSON.stringify(fields)}`);
    };
    const service = this.services[i] = openNode({
      roster: this.roster,
      secretKey: readKeyFile(localKeyPath(this.dir, i)),
      data: join(this.dir, `data-${i}`),
      retainBytes: this.setup.retainBytes,
      logger,
    });
    const address = { hostname: "127.0.0.1", port: this.#ports[i]! };
    this.urls[i] = (this.servers[i] = serveApi(service, { address, logger, ...this.setup })).url;
  }

  async stop(i: number) {
    await this.services[i]!.stop();
    await this.servers[i]!.shutdown();
  }

  async close() {
    for (const { abort } of this.#fronts) abort.abort();
    await Promise.all(this.#fronts.map(({ server }) => server.finished));
    await Promise.all(this.servers.map((_, i) => this.stop(i)));
  }

  /** The status and JSON of a request to member `i`. */
  async call(i: number, path: string, init?: RequestInit) {
    const response = await fetch(this.urls[i] + path, init);
    return { status: response.status, headers: response.headers, body: await response.json() };
  }

  post(i: number, path: string, body: string | Uint8Array, headers?: Record<string, string>) {
    return this.call(i, path, { method: "POST", body: body as BodyInit, headers });
  }

  logged(length: number) {
    const running = this.services.filter((service) => service.status().state !== "stopped");
    return Promise.all(running.map((service) => service.whenLogged(length - 1)));
  }

  /** The URL of a server that misbehaves in front of member `i`, which `pass` asks. */
  front(i: number, handle: (url: URL, pass: (path?: string) => Promise<Response>) => unknown) {
    const abort = new AbortController();
    const options = { hostname: "127.0.0.1", port: 0, signal: abort.signal, onListen() {} };
    const server = Deno.serve(options, async (request) => {
      const url = new URL(request.url);
      const { method, headers } = request;
      const body = method === "POST" ? await request.bytes() : undefined;
      const pass = async (path = url.pathname + url.search) => {
        const init = { method, headers, body, signal: abort.signal };
        const response = await fetch(this.urls[i] + path, init);
        return new Response(await response.bytes(), { status: response.status });
      };
      const closed = new Promise((resolve) => abort.signal.addEventListener("abort", resolve));
      const answer = await Promise.race([handle(url, pass), closed]).catch(() => {});
      return answer instanceof Response ? answer : new Response(null, { status: 502 });
    });
    this.#fronts.push({ abort, server });
    return `http://127.0.0.1:${server.addr.port}`;
  }
}

/** Runs `fn` against a ready committee, of one member unless `nodes` says otherwise. */
export async function withCommittee(
  dir: string,
  setup: ApiSetup,
  fn: (c: ApiCommittee) => unknown,
) {
  const committee = new ApiCommittee(dir, setup);
  try {
    committee.roster.peers.forEach((_, i) => committee.start(i));
    await eventually("readiness", () => committee.services.every((s) => s.status().ready));
    await fn(committee);
  } finally {
    await committee.close();
  }
  if (committee.errors.length > 0) throw new Error(committee.errors.join("\n"));
}

/** A `setup` that needs a permission is given as a function. */
export function apiTest(
  name: string,
  setup: ApiSetup | (() => ApiSetup),
  fn: (committee: ApiCommittee, t: Deno.TestContext) => unknown,
) {
  systemTest(
    name,
    (dir, t) => withCommittee(dir, typeof setup === "function" ? setup() : setup, (c) => fn(c, t)),
  );
}

export interface ServerEvent {
  id?: string;
  event?: string;
  // deno-lint-ignore no-explicit-any
  data: any;
}

/** The events of a stream that hold data. Leaving the loop closes the stream. */
export async function* eventsOf(response: Response): AsyncGenerator<ServerEvent, void> {
  let rest = "";
  for await (const chunk of response.body!.pipeThrough(new TextDecoderStream())) {
    const blocks = (rest + chunk).split("\n\n");
    rest = blocks.pop()!;
    for (const block of blocks) {
      const fields = Object.fromEntries(block.split("\n").map((line) => line.split(/: (.*)/s)));
      if (fields.data !== undefined) yield { ...fields, data: JSON.parse(fields.data) };
    }
  }
}

export async function take<T>(items: AsyncIterable<T>, count: number) {
  const taken: T[] = [];
  for await (const item of items) if (taken.push(item) === count) break;
  return taken;
}

/** Sends bytes that `fetch` would not, and reads nothing until asked. */
export async function rawRequest(url: string, head: string, body = "") {
  const socket = await Deno.connect({ hostname: "127.0.0.1", port: Number(new URL(url).port) });
  const host = /^host:/im.test(head) ? "" : "\nHost: localhost";
  const send = async (data: string) => {
    const bytes = new TextEncoder().encode(data);
    for (let at = 0; at < bytes.length;) at += await socket.write(bytes.subarray(at));
  };
  await send(`${head}${host}\n\n`.replaceAll("\n", "\r\n") + body);
  return {
    send,
    /** What has come by the time that it matches, or the connection ends. */
    async until(pattern: RegExp) {
      let seen = "";
      const buffer = new Uint8Array(1 << 20);
      for (let tail = "", count; !pattern.test(tail) && (count = await socket.read(buffer));) {
        const piece = text(buffer.subarray(0, count));
        tail = tail.slice(-1000) + piece;
        seen += piece;
      }
      return seen;
    },
    [Symbol.dispose]: () => socket.close(),
  };
}
